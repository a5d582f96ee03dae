"""From shots to what is known of M and the bench, and to the circuits that teach most. It knows no kind of bench."""
