"""Internal: rebalancing and improving the partition of one level."""
