"""Matrix storage, products and threads: what every other subpackage stands on."""
