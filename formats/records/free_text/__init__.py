"""Values that records give only inside running text: hosts, numbering and theses."""
