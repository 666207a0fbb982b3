"""The stages that find the mother and cancel her."""
