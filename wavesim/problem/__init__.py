"""What is to be computed: a run, its checks, and what every solver asks about one shot."""
