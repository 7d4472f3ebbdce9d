openapi: 3.1.0
info:
  title: hivestream
  version: "1"
  description: The routes of `hivestream run`.
servers:
  - url: http://127.0.0.1:9464
security: [{}]

paths:
  /v1/pipelines/{name}/records:
    post:
      operationId: postRecords
      summary: Stores records, and answers after their commit
      security: [{ token: [] }, {}]
      parameters:
        - {
            name: name,
            in: path,
            required: true,
            description: "A pipeline with `http: true`.",
            schema: { type: string },
          }
        - name: Idempotency-Key
          in: header
          description: A repeat of the key within the pipeline's `idempotencyWindow` writes nothing.
          schema: { type: string, pattern: "^[ -~]{1,255}$" }
        - { name: Content-Encoding, in: header, schema: { type: string, enum: [gzip, identity] } }
        - { name: encoding, in: query, description: Such as windows-1252., schema: { type: string } }
        - { name: delimiter, in: query, description: "CSV: between fields.", schema: { type: string } }
        - { name: quote, in: query, description: "CSV: encloses a field, or `none`.", schema: { type: string } }
        - { name: escape, in: query, description: "CSV: takes the next character literally.", schema: { type: string } }
        - { name: nullValue, in: query, description: "CSV: the text of NULL.", schema: { type: string } }
        - {
            name: decimal,
            in: query,
            description: "CSV: the decimal mark.",
            schema: { type: string, enum: [".", ","] },
          }
        - { name: header, in: query, description: "CSV: whether a row names the fields.", schema: { type: boolean } }
        - { name: fields, in: query, description: "CSV: the fields' names, between commas.", schema: { type: string } }
        - {
            name: skipLines,
            in: query,
            description: "CSV: lines above the header.",
            schema: { type: integer, minimum: 0 },
          }
      requestBody:
        required: true
        content:
          application/x-ndjson:
            schema: { type: string }
            example: |
              {"id": 1, "page": "/home"}
              {"id": 2, "page": "/cart"}
          application/json:
            schema: { oneOf: [{ type: array, items: { type: object } }, { type: object }] }
          text/csv: { schema: { type: string } }
          text/tab-separated-values: { schema: { type: string } }
          application/vnd.apache.arrow.stream: {}
          application/octet-stream:
            schema: { type: string, description: "One record a line, in the pipeline's own `format`." }
      responses:
        "200":
          description: Committed. Each record is in the table, or was rejected.
          content: { application/json: { schema: { $ref: "#/components/schemas/Receipt" } } }
        "400":
          {
            $ref: "#/components/responses/Refusal",
            description: "The body cannot be split into records or lacks its CSV header, or a header or parameter is wrong.",
          }
        "401": { $ref: "#/components/responses/Refusal", description: The token is missing or wrong. }
        "403": { $ref: "#/components/responses/Refusal", description: The request came from a web page. }
        "404": { $ref: "#/components/responses/Refusal", description: No such pipeline takes records. }
        "408": { description: The request did not arrive within `http.requestTimeout`. }
        "413":
          { $ref: "#/components/responses/Refusal", description: "The body is too large, as sent or once unpacked." }
        "415":
          {
            $ref: "#/components/responses/Refusal",
            description: The Content-Type or Content-Encoding is not supported.,
          }
        "422":
          {
            $ref: "#/components/responses/Refusal",
            description: "The key was used with other records, a record is bad under the policy `stop`, or too many are.",
          }
        "429": { $ref: "#/components/responses/Later", description: The memory budget is full. Nothing was stored. }
        "500": { $ref: "#/components/responses/Refusal", description: A failure that needs an operator. }
        "503":
          {
            $ref: "#/components/responses/Later",
            description: An outage or a shutdown. Send it again with the same key.,
          }

  /v1/offsets:
    get:
      operationId: getOffsets
      summary: What Hive has stored for each Kafka pipeline, across all replicas
      responses:
        "200":
          description: The same as `hivestream offsets --json`.
          content: { application/json: { schema: { type: array, items: { $ref: "#/components/schemas/Offsets" } } } }
        "503":
          description: Some offsets could not be read. Those pipelines have only `pipeline` and an error's `code`.
          content: { application/json: { schema: { type: array, items: { type: object, required: [pipeline] } } } }

  /healthz:
    get:
      operationId: getHealth
      summary: Liveness, whatever the state of Hive and Kafka
      responses:
        "200":
          description: The process answers.
          content:
            {
              application/json: { schema: { type: object, required: [alive], properties: { alive: { const: true } } } },
            }

  /readyz:
    get:
      operationId: getReadiness
      summary: Readiness
      responses:
        "200":
          description: Every pipeline is running.
          content: { application/json: { schema: { $ref: "#/components/schemas/Readiness" } } }
        "503":
          description: A pipeline is not running, or the daemon is stopping.
          content: { application/json: { schema: { $ref: "#/components/schemas/Readiness" } } }

  /metrics:
    get:
      operationId: getMetrics
      summary: Metrics for Prometheus
      responses:
        "200": { description: Prometheus's text format., content: { text/plain: { schema: { type: string } } } }

  /:
    get:
      operationId: getStatusPage
      summary: The status page, with messages and record text for a caller with the token
      security: [{ token: [] }, {}]
      responses:
        "200": { description: The page., content: { text/html: { schema: { type: string } } } }

components:
  securitySchemes:
    token: { type: http, scheme: bearer, description: "The value of `http.token`, if it is set." }

  responses:
    Refusal:
      description: The request was refused.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    Later:
      description: The same request may succeed later.
      headers:
        Retry-After: { description: Seconds to wait., required: true, schema: { type: integer } }
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }

  schemas:
    Receipt:
      type: object
      required: [stored, rejectedCount, rejected, repeated]
      properties:
        stored: { type: integer, description: Rows that are now in the table. A record may give none or several. }
        rejectedCount: { type: integer }
        rejected:
          type: array
          description: "The first 10,000. A repeated request lists the first 20, and without their messages."
          items:
            type: object
            required: [index, code, message]
            properties:
              index: { type: integer, description: "The record's place in the request, from 0." }
              code: { type: string }
              message: { type: string }
        repeated: { type: boolean, description: "The key had been committed before, and nothing was written now." }

    Error:
      type: object
      required: [error]
      properties:
        error:
          type: object
          required: [code, message, retryable]
          properties:
            code: { type: string, description: "Stable, such as OVER_BUDGET." }
            message: { type: string, description: "The cause, and then the fix." }
            retryable: { type: boolean }

    Readiness:
      type: object
      required: [ready, pipelines]
      properties:
        ready: { type: boolean }
        pipelines:
          type: array
          items:
            type: object
            required: [name, state]
            properties:
              name: { type: string }
              state: { type: string, enum: [starting, running, retrying, stopped, failed] }
              code: { type: string, description: Of the error that holds it up. }
              concern:
                type: object
                description: Present while the pipeline runs but stores little of what it reads. It does not affect readiness.
                required: [code, message]
                properties:
                  code: { type: string, enum: [MOSTLY_REJECTED, ALL_SKIPPED] }
                  message: { type: string, description: Counts and codes. It never quotes a record. }

    Offsets:
      type: object
      required: [pipeline, table, watermark, partitions]
      properties:
        pipeline: { type: string }
        table: { type: string }
        watermark:
          { type: [string, "null"], format: date-time, description: Event time up to which the table is whole. }
        partitions:
          type: array
          items:
            type: object
            required: [topic, partition, offset, earliest, latest, lag]
            properties:
              topic: { type: string }
              partition: { type: integer }
              offset: { type: [integer, "null"], description: The next offset to read; null before the first commit. }
              earliest:
                { type: [integer, "null"], description: "This and the next two are null while Kafka cannot be asked." }
              latest: { type: [integer, "null"] }
              lag: { type: [integer, "null"] }
