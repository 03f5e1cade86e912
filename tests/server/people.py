TOKEN = "a made-up token"
SIGNED = {"Authorization": f"Bearer {TOKEN}"}
WOMAN = {"payment_year": 2026, "age": 74, "sex": "F"}
