"""The shapes of requests and replies. They check input and make the OpenAPI document."""
