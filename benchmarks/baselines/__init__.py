"""What a lab might do instead. Each method sees only shots, and offers a better frame after each stage."""
