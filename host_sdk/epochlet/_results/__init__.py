"""From a stream to finished tables, and the folder that holds them."""
