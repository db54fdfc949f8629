"""Makes everything that hearout ships as weights or measurements. See docs/training.md."""
