"""The terms of the scheme. A constant that is called chosen has no record of a fit."""
