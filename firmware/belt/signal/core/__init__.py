"""What several stages build on."""
