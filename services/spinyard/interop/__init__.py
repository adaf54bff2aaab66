"""Problems from other libraries' objects, and back."""
