"""`bench labour`: real complexes and real noise, set to emergencies of the rate."""
