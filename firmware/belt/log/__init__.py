"""What the belt keeps in its flash and on a card, for when no host is listening."""
