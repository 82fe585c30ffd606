"""Investment costs: annuities, net present cost and payback."""
