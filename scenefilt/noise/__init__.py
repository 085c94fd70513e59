"""How strong the noise is, and of what colour."""
