"""Settings for the throwaway Superset of `make dashboard`."""

import os

SECRET_KEY = os.environ["SUPERSET_SECRET_KEY"]

# The only setting that the dashboard itself needs.
FEATURE_FLAGS = {"ENABLE_TEMPLATE_PROCESSING": True}

# The pages may load nothing from elsewhere. That keeps out Superset's tracking pixel.
TALISMAN_CONFIG = {
    "content_security_policy": {
        "default-src": ["'self'"],
        "img-src": ["'self'", "blob:", "data:"],
        "worker-src": ["'self'", "blob:"],
        "style-src": ["'self'", "'unsafe-inline'"],
        "script-src": ["'self'", "'strict-dynamic'"],
    },
    "content_security_policy_nonce_in": ["script-src"],
    "force_https": False,
    "session_cookie_secure": False,
}
