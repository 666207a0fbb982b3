"""The stages that clean the signal."""
