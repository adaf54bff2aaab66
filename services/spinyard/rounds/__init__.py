"""Problems of any size, solved through sub-problems that a sampler can hold."""
