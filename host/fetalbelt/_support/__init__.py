"""What several packages need and none owns: text tables, worker processes and wording."""
