# Running sums of `profile: relay`, each labelled with its origin. The newest of an origin wins, so
# any message makes up for the lost ones before it, and any part of a message is of use alone.

uint8 FORMAT=1

uint8 format
uint64 scenario     # A digest of the sender's model, frame and rate.
string names        # A JSON list: the sender (of an answer, the receiver), its cluster, each origin.
int64 life          # The sender's. It rises whenever that starts, resets or changes cluster.
int64 round
int64 step          # How many rounds the team has run.
bool served         # In an answer: the server hears the receiver. In a bridge: the sender has one.
uint32 parts_left   # How many more messages the sender has split this round's records into.

uint32[] tags       # For each record, from bit 0: kind (2 bits), extended (1), flags (13), age (16).
int64[] labels      # For each record: life; if extended, also round, first life, members, author.
                    # After those, and after the origins in `names`: the totals' votes on faulty sensors.
uint32 value_count  # How many numbers the records have, laid out as the algorithm and model imply.
uint8[] nonzero     # Empty, or a bit for each of those, the highest first: whether it is in `values`.
float64[] values
uint8 integer_size  # In bytes: 2, 4 or 8.
uint8[] integers    # Signed, little-endian: which cells of a sparse record have values, and such.
