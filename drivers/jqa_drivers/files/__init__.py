"""Reading what labs keep on disk: tables, matrices and YAML."""
