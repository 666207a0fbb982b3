"""From the converter to blocks of samples: its driver, its interrupt and its clock."""
