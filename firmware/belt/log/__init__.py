"""What the belt keeps in its flash, for when no host is listening."""
