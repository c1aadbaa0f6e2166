"""Who had which part in a publication: relators, roles and statements of responsibility."""
