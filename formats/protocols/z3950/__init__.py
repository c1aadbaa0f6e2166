"""Z39.50 without I/O: the codec, Bib-1 diagnostics, and the client's and the server's side."""
