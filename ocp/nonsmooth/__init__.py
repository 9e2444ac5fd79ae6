"""Problems whose plain form depends on the answer: the order of their phases, or the corners that it rests on."""
