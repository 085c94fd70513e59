"""Training of the learned filters. Needs the ``train`` extra."""
