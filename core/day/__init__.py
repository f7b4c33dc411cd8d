"""The day as it is: the clock, and the flows with what is not known of them."""
