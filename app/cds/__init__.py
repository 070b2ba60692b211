"""CDS Hooks 2.0.1, through which an electronic health record asks an alias for advice."""
