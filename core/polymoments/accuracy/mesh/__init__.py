"""Finding kinks, and building spectral-element meshes that resolve them."""
