"""The units that HMMs model. Private."""
