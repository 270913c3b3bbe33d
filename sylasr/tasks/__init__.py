"""What users do, from corpus to result. `sylasr` itself is its front door."""
