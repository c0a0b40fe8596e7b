"""What dbbp learns from the labels: the coupling, the other settings, and the confidence."""
