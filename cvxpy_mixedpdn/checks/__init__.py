"""What every status rests on. Nothing here knows how a point or a certificate was found."""
