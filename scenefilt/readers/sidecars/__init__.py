"""The text files that come with the pixels: headers, baselines and pair tables."""
