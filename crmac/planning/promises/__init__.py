"""Planning under `keep` and `floor`, by time-sharing the policies that are best at different weights."""
