"""Reading an FLStock or a SAM fit from R's files, and fitting the stock-recruit curves that they lack."""
