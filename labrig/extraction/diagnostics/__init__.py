"""What casts doubt on a slide's data: refusals, flags on points, and warnings."""
