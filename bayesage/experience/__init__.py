"""Any model, updated by what is known of units in service in aggregate: counts, means, claims and guarantees."""
