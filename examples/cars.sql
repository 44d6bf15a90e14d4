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

-- Invented deliveries. All couriers drove on the same days, and one parcel never arrived.
CREATE TABLE deliveries (courier text, day date, city text, hours int, price int);

INSERT INTO deliveries VALUES
    ('Arrow', '2026-03-02', 'Leeds', 20,   9),
    ('Bolt',  '2026-03-02', 'Leeds', 22,   9),
    ('Cargo', '2026-03-02', 'Leeds', 30,   5),
    ('Arrow', '2026-03-03', 'York',  44,   9),
    ('Bolt',  '2026-03-03', 'York',  46,  10),
    ('Cargo', '2026-03-03', 'York',  NULL, 5),
    ('Arrow', '2026-03-04', 'Leeds', 26,  12),
    ('Bolt',  '2026-03-04', 'Leeds', 24,   8),
    ('Cargo', '2026-03-04', 'Leeds', 28,   5),
    ('Arrow', '2026-03-05', 'York',  30,   9),
    ('Bolt',  '2026-03-05', 'York',  33,   9),
    ('Cargo', '2026-03-05', 'York',  50,   6);
