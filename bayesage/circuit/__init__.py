"""An equivalent circuit inferred from pulse tests, its coupling to ageing, and the route study."""
