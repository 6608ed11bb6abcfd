"""Try the published methods on a data set, and see what they are worth on people never met."""
