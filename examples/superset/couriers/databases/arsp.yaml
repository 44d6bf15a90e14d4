database_name: arsp
# Superset asks for the password on import. Change the rest to your server's.
sqlalchemy_uri: postgresql://dashboard:XXXXXXXXXX@localhost:5432/postgres
expose_in_sqllab: true
allow_dml: false
extra: {}
uuid: 3a3cc446-9bf4-41e9-b1ad-87e2c09db9bf
version: 1.0.0
