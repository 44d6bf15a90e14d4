-- An invented rental fleet. You book a model class and get one of its cars, with probability p.
CREATE EXTENSION IF NOT EXISTS arsp;

CREATE TABLE cars (
    model text    NOT NULL,
    hp    int     NOT NULL,
    mpg   int     NOT NULL,
    p     numeric NOT NULL
);

INSERT INTO cars VALUES
    ('Economy',  100, 44, 0.5),
    ('Economy',  120, 38, 0.5),
    ('Compact',  130, 40, 0.3),
    ('Compact',  150, 33, 0.5),
    ('Compact',  180, 30, 0.2),
    ('Hybrid',   140, 52, 0.4),
    ('Hybrid',   120, 42, 0.3),
    ('Saloon',   190, 31, 0.6),
    ('Saloon',   250, 26, 0.4),
    ('Sports',   300, 24, 0.7),
    ('Sports',   220, 27, 0.3),
    ('Pickup',   260, 19, 0.8),
    ('Pickup',   310, 17, 0.2),
    ('Van',      170, 22, 1.0);
