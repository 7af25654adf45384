"""Tools that know nothing of models: sparse arrays, factorization, compilation, memory and the clock."""
