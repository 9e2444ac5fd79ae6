"""The optimal cost of every strategy of the paper instances, keyed by the controls in use.

Each continuous value is the re-simulated cost of a separate 300-interval Radau solution, good to about 1e-6.
The discrete values are the best of several starts. None was computed by this package.
"""

COSTS = {
    "peter2023": {
        "none": 35639003.0,
        "u1": 228384.18,
        "u2": 26165333.0,
        "u3+u4": 18515201.0,
        "u1+u2": 90473.913,
        "u1+u3+u4": 35799.909,
        "u2+u3+u4": 18071789.0,
        "u1+u2+u3+u4": 32509.399,
    },
    "hassan2024": {
        "none": 6.541,
        "u1": 3.6666862,
        "u2": 4.7675091,
        "u3": 4.6630947,
        "u1+u2": 3.0532284,
        "u1+u3": 2.3155139,
        "u2+u3": 3.5995813,
        "u1+u2+u3": 2.0911143,
    },
    "baroudi2023": {"none": 47867.722, "u": 7371.489, "v": 47867.722, "u+v": 7371.489},
    "idisi2025_spain": {"none": 42095569000.0, "u1": 7514188700.0, "u2": 40735630000.0, "u1+u2": 7283038100.0},
    "idisi2025_nigeria": {"none": 2262569400000.0, "u1": 569801610000.0, "u2": 335420470000.0, "u1+u2": 85627940000.0},
    "idisi2025_drc": {"none": 451330360000.0, "u1": 52444801000.0, "u2": 260270840000.0, "u1+u2": 29210990000.0},
    "idisi2025_italy": {"none": 24369887000.0, "u1": 5395400000.0, "u2": 23877049000.0, "u1+u2": 5277679100.0},
    "elmansouri2023": {
        "none": 23228.174,
        "u": 10167.656,
        "v": 11264.615,
        "w": 9447.6022,
        "u+v": 9795.0702,
        "u+w": 5046.1957,
        "v+w": 4950.3426,
        "u+v+w": 4510.8227,
    },
}
