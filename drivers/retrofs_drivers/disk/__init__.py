"""Files on the host's disks: reading them whole and changing them without loss."""
