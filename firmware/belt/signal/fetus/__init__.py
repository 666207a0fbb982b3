"""The stages that find and follow a fetus."""
