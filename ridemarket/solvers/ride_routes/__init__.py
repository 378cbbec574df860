"""Routes and pickup times for drivers who carry one passenger at a time, in uncertain traffic."""
