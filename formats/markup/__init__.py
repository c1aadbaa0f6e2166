"""XML and HTML: parsing them, picking values out of them, and writing XML."""
