"""From a model to a proved status: attempts, certificates, the checks and crossover."""
