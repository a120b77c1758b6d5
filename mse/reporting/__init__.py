"""What a manager looks at: the report page, the tables, the plots and the fit report."""
