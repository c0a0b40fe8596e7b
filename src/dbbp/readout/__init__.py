"""The read-out, which turns a node's signals into its score and probability in each class."""
