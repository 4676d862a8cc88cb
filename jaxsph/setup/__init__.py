"""Work on the host before a run: shapes, particles, bodies, tanks, flumes and their checks."""
