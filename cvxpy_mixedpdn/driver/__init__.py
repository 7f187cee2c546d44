"""From a model to a proved status: attempts, certificates and crossover."""
