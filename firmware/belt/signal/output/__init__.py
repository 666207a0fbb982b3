"""The stages that make what is sent."""
