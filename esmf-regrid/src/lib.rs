//! Turns two geometries into sparse weights, and those weights into routes.
