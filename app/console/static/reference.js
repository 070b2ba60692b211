// Starts Swagger UI. Its validator badge is off, because that would send the service's address elsewhere.
SwaggerUIBundle({ url: "openapi.json", dom_id: "#reference", validatorUrl: null, deepLinking: true });
