"""What optimal, infeasible, unbounded and convex mean, as tests of a point or a ray."""
