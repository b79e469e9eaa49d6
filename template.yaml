# The whole gate, and the only list of its routes, tables and permissions. `tollgate serve` reads this file too: it
# routes by the events, creates the tables, and refuses any call that a function's policies do not allow.
#
# In order: parameters, configuration, API, tables, keys, shared policies, functions, nested stacks.
AWSTemplateFormatVersion: "2010-09-09"
Transform:
  # Fills in parameters where CloudFormation (DeletionPolicy) and SAM (ResponseTransferMode) take only literals.
  - AWS::LanguageExtensions
  - AWS::Serverless-2016-10-31
Description: Tollgate, a gate with exact limits for expensive APIs

Parameters:
  Stage:
    Description: >-
      In cloud-dev, the mint throttle only logs. In ga, data outlives the stack and the audit archive is locked for
      7 years. It cannot change later.
    Type: String
    AllowedValues: [cloud-dev, uat, ga]
    Default: uat
  GateName:
    Description: Names the tables, secrets, logs and alarms. Empty takes the stack's name. It cannot change later.
    Type: String
    AllowedPattern: ^([a-zA-Z][a-zA-Z0-9-]{0,63})?$
    Default: ""
  Architecture:
    Description: sam build and sam deploy must be given the same value.
    Type: String
    AllowedValues: [x86_64, arm64]
    Default: x86_64
  ChatTransferMode:
    Description: BUFFERED turns all streaming off, for a region that cannot stream. A reply then has 29 seconds and 4.5 MB.
    Type: String
    AllowedValues: [RESPONSE_STREAM, BUFFERED]
    Default: RESPONSE_STREAM
  MinibobRatelimitMode:
    Description: The mint throttle of the profile minibob. Empty leaves it to the stage.
    Type: String
    AllowedValues: ["", "off", log, enforce]
    Default: ""
  ApiRateLimitPerSecond:
    Description: Requests a second for each reporter or consumer token. Empty leaves it to tollgate.toml.
    Type: String
    AllowedPattern: ^([1-9][0-9]*)?$
    Default: ""
  ScoreReportHardCutoffDays:
    Description: The age at which a report stops counting. Empty leaves it to tollgate.toml.
    Type: String
    AllowedPattern: ^([1-9][0-9]*)?$
    Default: ""
  UpstreamArns:
    Description: The Lambda functions and execute-api resources of the upstreams that have sigv4.
    Type: CommaDelimitedList
    Default: ""
  BedrockModelArns:
    Description: The Bedrock models, inference profiles and guardrails that the gate may invoke. The default projects are added.
    Type: CommaDelimitedList
    Default: ""
  ProxyConcurrency:
    Description: Reserves this many instances for the function proxy, and allows it no more. Empty shares the account's.
    Type: String
    AllowedPattern: ^([1-9][0-9]*)?$
    Default: ""
  ThrottlePerSecond:
    Description: API Gateway holds each method to this rate, which bounds what a flood costs. Empty leaves the account's.
    Type: String
    AllowedPattern: ^([1-9][0-9]*)?$
    Default: "50"
  IpAddressType:
    Description: With dualstack, IPv6 callers can connect to the API and to its custom domain.
    Type: String
    AllowedValues: [ipv4, dualstack]
    Default: ipv4
  DomainName:
    Description: A custom domain for the API. It needs CertificateArn.
    Type: String
    Default: ""
  CertificateArn:
    Description: An ACM certificate for DomainName, in this region.
    Type: String
    Default: ""
  Firewall:
    Description: Put WAF in front of the API. Without it, the functions hold its limits on addresses.
    Type: String
    AllowedValues: ["true", "false"]
    Default: "true"
  BehindProxy:
    Description: Set it with gate.trusted_proxy. WAF then sees only the proxy's addresses, so its address rules are off.
    Type: String
    AllowedValues: ["true", "false"]
    Default: "false"
  BrowserPaths:
    Description: A regular expression for the start of the paths that only browsers call.
    Type: String
    Default: /api/(session|ai)/
  BotControl:
    Description: Run WAF Bot Control on BrowserPaths and /v1/execute. AWS charges extra for it.
    Type: String
    AllowedValues: ["true", "false"]
    Default: "false"
  RequireOrigin:
    Description: Have WAF refuse a change on BrowserPaths that has neither Origin nor Referer.
    Type: String
    AllowedValues: ["true", "false"]
    Default: "false"
  Dashboard:
    Description: Make a CloudWatch dashboard. The alarms do not need it.
    Type: String
    AllowedValues: ["true", "false"]
    Default: "true"
  AlarmEmail:
    Description: The address that gets the alarms. With none, they reach only what you subscribe to the output AlarmTopic.
    Type: String
    AllowedPattern: ^(none|[^@\s]+@[^@\s]+)?$
    Default: "" # so that the rule below can say what to write
  MonthlyBillAlert:
    Description: An AWS Budget tells AlarmEmail when the account's bill nears this many dollars a month. Empty makes none.
    Type: String
    AllowedPattern: ^([1-9][0-9]*)?$
    Default: ""
  DailyModelTokensAlarm:
    Description: Raise an alarm when grants use more model tokens than this in a day.
    Type: Number
    MinValue: 1
    Default: 5000000
  AccessLogCallers:
    Description: Add each caller's address and user agent to the access log. They are personal data.
    Type: String
    AllowedValues: ["true", "false"]
    Default: "false"
  SetApiGatewayLogRole:
    Description: Access logs need a role that all REST APIs of the region share. With true, a region that has none gets one.
    Type: String
    AllowedValues: ["true", "false"]
    Default: "true"

Rules:
  AlarmsReachSomeone:
    Assertions:
      - Assert: !Not [!Equals [!Ref AlarmEmail, ""]]
        AssertDescription: >-
          The alarms would reach nobody. Add "AlarmEmail=you@example.com" to parameter_overrides in samconfig.toml, or
          "AlarmEmail=none" to do without.
  DomainNeedsCertificate:
    RuleCondition: !Not [!Equals [!Ref DomainName, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref CertificateArn, ""]]
        AssertDescription: DomainName needs CertificateArn.
  RulesNeedFirewall:
    RuleCondition: !Equals [!Ref Firewall, "false"]
    Assertions:
      - Assert: !Equals [!Ref BotControl, "false"]
        AssertDescription: BotControl needs Firewall=true.
      - Assert: !Equals [!Ref RequireOrigin, "false"]
        AssertDescription: RequireOrigin needs Firewall=true.
  BillAlertNeedsEmail:
    RuleCondition: !Not [!Equals [!Ref MonthlyBillAlert, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref AlarmEmail, none]]
        AssertDescription: MonthlyBillAlert needs an address in AlarmEmail.

Conditions:
  IsGa: !Equals [!Ref Stage, ga]
  IsNamed: !Not [!Equals [!Ref GateName, ""]]
  HasFirewall: !Equals [!Ref Firewall, "true"]
  FirewallSeesCallers: !And [!Equals [!Ref Firewall, "true"], !Equals [!Ref BehindProxy, "false"]]
  Throttles: !Not [!Equals [!Ref ThrottlePerSecond, ""]]
  WatchesBill: !Not [!Equals [!Ref MonthlyBillAlert, ""]]
  # It also sets timeouts. The gate ends each call at its own, which the configuration check holds below those.
  Streams: !Equals [!Ref ChatTransferMode, RESPONSE_STREAM]
  HasDomain: !Not [!Equals [!Ref DomainName, ""]]
  SignsUpstreamCalls: !Not [!Equals [!Join ["", !Ref UpstreamArns], ""]]
  CallsBedrock: !Not [!Equals [!Join ["", !Ref BedrockModelArns], ""]]
  CapsProxy: !Not [!Equals [!Ref ProxyConcurrency, ""]]
  LogsCallers: !Equals [!Ref AccessLogCallers, "true"]
  SetsLogRole: !Equals [!Ref SetApiGatewayLogRole, "true"]

Globals:
  Function:
    Runtime: provided.al2023
    Handler: bootstrap
    CodeUri: functions
    Architectures: [!Ref Architecture]
    MemorySize: 256
    Timeout: 15
    RolePath: /tollgate/
    Layers: [!Ref ConfigLayer]
    # An update changes a function's layer before its code, so callers get a version that has both. SAM publishes one
    # for a new layer only with AutoPublishAliasAllProperties, which cfn-lint refuses here, so each function has it.
    # LanguageExtensions leaves Globals alone, so SAM sees no parameter's value here. ConfigLayer's description must have it.
    AutoPublishAlias: live
    VersionDeletionPolicy: Delete # old ones would fill the region's quota for code
    LoggingConfig:
      LogGroup: !Ref FunctionLogs
    Environment:
      Variables: # Empty means unset.
        TOLLGATE_STACK: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]
        ENV_STAGE: !Ref Stage
        MINIBOB_RATELIMIT_MODE: !Ref MinibobRatelimitMode
        API_RATE_LIMIT_PER_SECOND: !Ref ApiRateLimitPerSecond
        SCORE_REPORT_HARD_CUTOFF_DAYS: !Ref ScoreReportHardCutoffDays
        TOLLGATE_ADDRESS_LIMITS: !If [FirewallSeesCallers, "", "true"]
        MIMALLOC_ALLOW_THP: "0" # on a kernel that gives them unasked, huge pages would multiply a small function's memory
        MIMALLOC_PURGE_DELAY: "0" # or the allocator keeps the memory of large bodies, which doubles the peak
        # This reference keeps every function from changing until the configuration has passed its check.
        TOLLGATE_CONFIG_SHA256: !GetAtt ConfigCheck.Sha256
        # `sam local --env-vars` can only set what is declared.
        AWS_ENDPOINT_URL: ""
        AWS_ENDPOINT_URL_DYNAMODB: ""

Resources:
  # ---- Configuration ----

  ConfigLayer:
    Type: AWS::Serverless::LayerVersion
    Metadata: {BuildMethod: makefile, WorkingDirectory: .}
    Properties:
      # It names each parameter that Globals uses. A new value is then a new layer, and a new version of every function.
      Description: !Sub >-
        tollgate.toml for ${Stage} ${GateName} on ${Architecture}: firewall=${Firewall} proxy=${BehindProxy}
        mint=${MinibobRatelimitMode} rate=${ApiRateLimitPerSecond} cutoff=${ScoreReportHardCutoffDays}
      ContentUri: infra/layer
      RetentionPolicy: Delete
      PublishLambdaVersion: true

  ConfigCheck:
    Type: Custom::ConfigCheck
    Properties:
      ServiceToken: !GetAtt ConfigCheckFunction.Arn
      ServiceTimeout: 120
      Layer: !Ref ConfigLayer # a new version runs the check again
      Stage: !Ref Stage
      GateName: !Ref GateName
      BehindProxy: !Ref BehindProxy
      TransferMode: !Ref ChatTransferMode
      UpstreamArns: !Join [",", !Ref UpstreamArns]
      BedrockModelArns: !Join [",", !Ref BedrockModelArns]
      Variables:
        MINIBOB_RATELIMIT_MODE: !Ref MinibobRatelimitMode
        API_RATE_LIMIT_PER_SECOND: !Ref ApiRateLimitPerSecond
        SCORE_REPORT_HARD_CUTOFF_DAYS: !Ref ScoreReportHardCutoffDays

  # ---- API and logs ----

  Api:
    Type: AWS::Serverless::Api
    Properties:
      Name: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]
      StageName: live
      OpenApiVersion: 3.0.1 # without it, SAM also deploys a stage named Stage, which WAF would not guard
      EndpointConfiguration: {Type: REGIONAL, IpAddressType: !Ref IpAddressType}
      MethodSettings: !If
        - Throttles
        - - ResourcePath: /*
            HttpMethod: "*"
            ThrottlingRateLimit: !Ref ThrottlePerSecond
            ThrottlingBurstLimit: !Ref ThrottlePerSecond
        - !Ref AWS::NoValue
      Variables: # It changes together with the routes, and tells a function in which form they take its reply.
        transfer_mode: !Ref ChatTransferMode
      BinaryMediaTypes: ["*~1*"]
      Tags: # Makes the stage wait for the log role, which DependsOn cannot do for a conditional resource.
        tollgate-log-role: !If [SetsLogRole, !Ref ApiLogRole, existing]
      AccessLogSetting:
        DestinationArn: !GetAtt AccessLogs.Arn
        Format: !Join
          - ""
          - - >-
              {"timestamp": $context.requestTimeEpoch, "request_id": "$context.requestId", "method": "$context.httpMethod",
              "route": "$context.resourcePath", "status": "$context.status", "bytes": "$context.responseLength",
              "duration_ms": "$context.responseLatency", "function_ms": "$context.integration.latency",
              "gateway_error": "$context.error.responseType", "waf": "$context.wafResponseCode"
            - !If [LogsCallers, ', "address": "$context.identity.sourceIp", "user_agent": "$context.identity.userAgent"}', "}"]
      # What API Gateway answers by itself. It cannot consult gate.origins, and these bodies are the same for everyone.
      GatewayResponses:
        DEFAULT_4XX:
          StatusCode: 400
          ResponseParameters:
            Headers:
              Content-Type: "'application/problem+json'"
              Cache-Control: "'no-store'"
              Access-Control-Allow-Origin: "'*'"
              X-Request-Id: context.requestId
          ResponseTemplates:
            application/json: >-
              {"type": "urn:tollgate:error:validation_failed", "title": "Bad Request", "status": 400,
              "code": "validation_failed", "error": "validation_failed",
              "detail": "API Gateway refused the request as malformed."}
        MISSING_AUTHENTICATION_TOKEN:
          StatusCode: 404
          ResponseParameters:
            Headers:
              Content-Type: "'application/problem+json'"
              Cache-Control: "'no-store'"
              Access-Control-Allow-Origin: "'*'"
              X-Request-Id: context.requestId
          ResponseTemplates:
            application/json: >-
              {"type": "urn:tollgate:error:not_found", "title": "Not Found", "status": 404,
              "code": "not_found", "error": "not_found",
              "detail": "No route matches this method and path."}
        WAF_FILTERED:
          StatusCode: 403
          ResponseParameters:
            Headers:
              Content-Type: "'application/problem+json'"
              Cache-Control: "'no-store'"
              Access-Control-Allow-Origin: "'*'"
              X-Request-Id: context.requestId
          ResponseTemplates:
            application/json: >-
              {"type": "urn:tollgate:error:forbidden", "title": "Forbidden", "status": 403,
              "code": "forbidden", "error": "forbidden",
              "detail": "The firewall refused the request."}
        REQUEST_TOO_LARGE:
          StatusCode: 413
          ResponseParameters:
            Headers:
              Content-Type: "'application/problem+json'"
              Cache-Control: "'no-store'"
              Access-Control-Allow-Origin: "'*'"
              X-Request-Id: context.requestId
          ResponseTemplates:
            application/json: >-
              {"type": "urn:tollgate:error:payload_too_large", "title": "Payload Too Large", "status": 413,
              "code": "payload_too_large", "error": "payload_too_large",
              "detail": "The body is too large."}
        THROTTLED:
          StatusCode: 429
          ResponseParameters:
            Headers:
              Content-Type: "'application/problem+json'"
              Cache-Control: "'no-store'"
              Access-Control-Allow-Origin: "'*'"
              X-Request-Id: context.requestId
              Retry-After: "'1'"
              Access-Control-Expose-Headers: "'Retry-After'"
          ResponseTemplates:
            application/json: >-
              {"type": "urn:tollgate:error:rate_limit_exceeded", "title": "Too Many Requests", "status": 429,
              "code": "rate_limit_exceeded", "error": "rate_limit_exceeded", "limit": "api_gateway", "retry_after": 1,
              "detail": "The rate limit api_gateway is used up."}
        DEFAULT_5XX:
          StatusCode: 503
          ResponseParameters:
            Headers:
              Content-Type: "'application/problem+json'"
              Cache-Control: "'no-store'"
              Access-Control-Allow-Origin: "'*'"
              X-Request-Id: context.requestId
              Retry-After: "'1'"
              Access-Control-Expose-Headers: "'Retry-After'"
          ResponseTemplates:
            application/json: >-
              {"type": "urn:tollgate:error:unavailable", "title": "Service Unavailable", "status": 503,
              "code": "unavailable", "error": "unavailable", "retry_after": 1,
              "detail": "The gate could not run."}
        INTEGRATION_TIMEOUT:
          StatusCode: 504
          ResponseParameters:
            Headers:
              Content-Type: "'application/problem+json'"
              Cache-Control: "'no-store'"
              Access-Control-Allow-Origin: "'*'"
              X-Request-Id: context.requestId
          ResponseTemplates:
            application/json: >-
              {"type": "urn:tollgate:error:upstream_timeout", "title": "Gateway Timeout", "status": 504,
              "code": "upstream_timeout", "error": "upstream_timeout",
              "detail": "No reply came in time."}

  ApiDomain:
    Type: AWS::ApiGateway::DomainName
    Condition: HasDomain
    DependsOn: ConfigCheck
    Properties:
      DomainName: !Ref DomainName
      RegionalCertificateArn: !Ref CertificateArn
      EndpointConfiguration: {Types: [REGIONAL], IpAddressType: !Ref IpAddressType}
      SecurityPolicy: TLS_1_2

  ApiDomainMapping:
    Type: AWS::ApiGateway::BasePathMapping
    Condition: HasDomain
    DependsOn: ApiliveStage # SAM's name for the stage. Its shorthand Api.Stage does not work with LanguageExtensions.
    Properties:
      DomainName: !Ref ApiDomain
      RestApiId: !Ref Api
      Stage: live

  ApiLogRole: # AWS::ApiGateway::Account would replace the role that the region's other APIs log through.
    Type: Custom::ApiLogRole
    Condition: SetsLogRole
    DependsOn: ConfigCheck
    Properties:
      ServiceToken: !GetAtt ConfigCheckFunction.Arn
      ServiceTimeout: 240
      RoleArn: !GetAtt ApiGatewayLogRole.Arn

  ApiGatewayLogRole: # Retained, because other APIs of the region may log through it.
    Type: AWS::IAM::Role
    Condition: SetsLogRole
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      Path: /tollgate/
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Principal: {Service: apigateway.amazonaws.com}, Action: sts:AssumeRole}
      ManagedPolicyArns:
        - !Sub arn:${AWS::Partition}:iam::aws:policy/service-role/AmazonAPIGatewayPushToCloudWatchLogs

  AccessLogs:
    Type: AWS::Logs::LogGroup
    DependsOn: ConfigCheck
    DeletionPolicy: !If [IsGa, Retain, Delete]
    UpdateReplacePolicy: !If [IsGa, Retain, Delete]
    Properties:
      LogGroupName: !Sub ["/tollgate/${Gate}/access", {Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]}]
      RetentionInDays: !If [IsGa, 365, 14]

  FunctionLogs: # One group for all. Each line names its function.
    Type: AWS::Logs::LogGroup
    DeletionPolicy: !If [IsGa, Retain, Delete]
    UpdateReplacePolicy: !If [IsGa, Retain, Delete]
    Properties:
      LogGroupName: !Sub ["/tollgate/${Gate}/functions", {Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]}]
      RetentionInDays: !If [IsGa, 365, 14]

  # ---- Tables. docs/storage.md lists their keys. ----

  StateTable: # Sessions, spent proofs and counters
    Type: AWS::DynamoDB::Table
    DependsOn: ConfigCheck
    DeletionPolicy: !If [IsGa, Retain, Delete]
    UpdateReplacePolicy: !If [IsGa, Retain, Delete]
    Metadata:
      checkov:
        skip:
          - {id: CKV_AWS_28, comment: "Everything here expires, and a restore would hand back what was spent."}
    Properties:
      TableName: !Sub ["${Gate}-state", {Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]}]
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
      KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
      TimeToLiveSpecification: {AttributeName: ttl, Enabled: true}

  DataTable: # Tokens, members, reports and moderation
    Type: AWS::DynamoDB::Table
    DependsOn: ConfigCheck
    DeletionPolicy: !If [IsGa, Retain, Delete]
    UpdateReplacePolicy: !If [IsGa, Retain, Delete]
    Properties:
      TableName: !Sub ["${Gate}-data", {Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]}]
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
      KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
      TimeToLiveSpecification: {AttributeName: ttl, Enabled: true}
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      DeletionProtectionEnabled: !If [IsGa, true, false]
      ResourcePolicy:
        PolicyDocument:
          Version: "2012-10-17"
          Statement:
            - Sid: ReportsAreAppendOnly
              Effect: Deny
              Principal: "*"
              Action: [dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:BatchWriteItem, dynamodb:PartiQLUpdate, dynamodb:PartiQLDelete]
              Resource: !Sub
                - arn:${AWS::Partition}:dynamodb:${AWS::Region}:${AWS::AccountId}:table/${Gate}-data
                - Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]
              Condition: {ForAnyValue:StringLike: {dynamodb:LeadingKeys: [report#*]}}

  CallsTable: # Receipts and usage. Most indexes have only keys, so that settling a call does not write to them again.
    Type: AWS::DynamoDB::Table
    DependsOn: ConfigCheck
    DeletionPolicy: !If [IsGa, Retain, Delete]
    UpdateReplacePolicy: !If [IsGa, Retain, Delete]
    Properties:
      TableName: !Sub ["${Gate}-calls", {Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]}]
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
        - {AttributeName: time_key, AttributeType: S}
        - {AttributeName: caller_key, AttributeType: S}
        - {AttributeName: tenant_key, AttributeType: S}
        - {AttributeName: session_key, AttributeType: S}
        - {AttributeName: outcome_key, AttributeType: S}
        - {AttributeName: rank_key, AttributeType: S}
        - {AttributeName: cost, AttributeType: "N"}
      KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
      GlobalSecondaryIndexes:
        - IndexName: by_time
          KeySchema: [{AttributeName: time_key, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: by_caller
          KeySchema: [{AttributeName: caller_key, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: by_tenant
          KeySchema: [{AttributeName: tenant_key, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: by_session
          KeySchema: [{AttributeName: session_key, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: by_outcome
          KeySchema: [{AttributeName: outcome_key, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: by_cost
          KeySchema: [{AttributeName: rank_key, KeyType: HASH}, {AttributeName: cost, KeyType: RANGE}]
          Projection: {ProjectionType: ALL}
      TimeToLiveSpecification: {AttributeName: ttl, Enabled: true}
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      DeletionProtectionEnabled: !If [IsGa, true, false]

  AuditTable:
    Type: AWS::DynamoDB::Table
    DependsOn: ConfigCheck
    DeletionPolicy: !If [IsGa, Retain, Delete]
    UpdateReplacePolicy: !If [IsGa, Retain, Delete]
    Properties:
      TableName: !Sub ["${Gate}-audit", {Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]}]
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
        - {AttributeName: tenant_key, AttributeType: S}
        - {AttributeName: actor_key, AttributeType: S}
        - {AttributeName: action_key, AttributeType: S}
      KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
      GlobalSecondaryIndexes:
        - IndexName: by_tenant
          KeySchema: [{AttributeName: tenant_key, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
          Projection: {ProjectionType: ALL}
        - IndexName: by_actor
          KeySchema: [{AttributeName: actor_key, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
          Projection: {ProjectionType: ALL}
        - IndexName: by_action
          KeySchema: [{AttributeName: action_key, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
          Projection: {ProjectionType: ALL}
      StreamSpecification: {StreamViewType: NEW_IMAGE}
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      DeletionProtectionEnabled: !If [IsGa, true, false]
      ResourcePolicy:
        PolicyDocument:
          Version: "2012-10-17"
          Statement:
            - Sid: RecordsAreAppendOnly
              Effect: Deny
              Principal: "*"
              Action: [dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:BatchWriteItem, dynamodb:PartiQLUpdate, dynamodb:PartiQLDelete]
              Resource: !Sub
                - arn:${AWS::Partition}:dynamodb:${AWS::Region}:${AWS::AccountId}:table/${Gate}-audit
                - Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]

  # ---- Keys ----

  VisitorKey:
    Type: AWS::SecretsManager::Secret
    DependsOn: ConfigCheck
    DeletionPolicy: !If [IsGa, Retain, Delete]
    UpdateReplacePolicy: !If [IsGa, Retain, Delete]
    Properties:
      Name: !Sub ["${Gate}/keys/visitor", {Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]}]
      Description: Signs challenges and session tokens
      GenerateSecretString: {PasswordLength: 64, ExcludePunctuation: true}

  VisitorKeyRotation:
    Type: AWS::SecretsManager::RotationSchedule
    DependsOn: KeyRotationPermission
    Properties:
      SecretId: !Ref VisitorKey
      RotationLambdaARN: !GetAtt KeyRotationFunction.Arn
      RotationRules: {AutomaticallyAfterDays: 90}

  AssertionKey:
    Type: AWS::SecretsManager::Secret
    DependsOn: ConfigCheck
    DeletionPolicy: !If [IsGa, Retain, Delete]
    UpdateReplacePolicy: !If [IsGa, Retain, Delete]
    Properties:
      Name: !Sub ["${Gate}/keys/assertion", {Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]}]
      Description: Signs what upstreams are told
      GenerateSecretString: {PasswordLength: 64, ExcludePunctuation: true}

  AssertionKeyRotation:
    Type: AWS::SecretsManager::RotationSchedule
    DependsOn: KeyRotationPermission
    Properties:
      SecretId: !Ref AssertionKey
      RotationLambdaARN: !GetAtt KeyRotationFunction.Arn
      RotationRules: {AutomaticallyAfterDays: 90}

  GrantKey:
    Type: AWS::SecretsManager::Secret
    DependsOn: ConfigCheck
    DeletionPolicy: !If [IsGa, Retain, Delete]
    UpdateReplacePolicy: !If [IsGa, Retain, Delete]
    Properties:
      Name: !Sub ["${Gate}/keys/grant", {Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]}]
      Description: AI_GRANT_HMAC_SECRET, for grants, their session tokens and fingerprints
      GenerateSecretString: {PasswordLength: 64, ExcludePunctuation: true}

  GrantKeyRotation:
    Type: AWS::SecretsManager::RotationSchedule
    DependsOn: KeyRotationPermission
    Properties:
      SecretId: !Ref GrantKey
      RotationLambdaARN: !GetAtt KeyRotationFunction.Arn
      RotationRules: {AutomaticallyAfterDays: 90}

  MemberKey:
    Type: AWS::SecretsManager::Secret
    DependsOn: ConfigCheck
    DeletionPolicy: !If [IsGa, Retain, Delete]
    UpdateReplacePolicy: !If [IsGa, Retain, Delete]
    Properties:
      Name: !Sub ["${Gate}/keys/member", {Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]}]
      Description: Signs HS256 access tokens, and refresh and CSRF tokens
      GenerateSecretString: {PasswordLength: 64, ExcludePunctuation: true}

  MemberKeyRotation:
    Type: AWS::SecretsManager::RotationSchedule
    DependsOn: KeyRotationPermission
    Properties:
      SecretId: !Ref MemberKey
      RotationLambdaARN: !GetAtt KeyRotationFunction.Arn
      RotationRules: {AutomaticallyAfterDays: 90}

  MemberRsaKey:
    Type: AWS::SecretsManager::Secret
    DependsOn: ConfigCheck
    DeletionPolicy: !If [IsGa, Retain, Delete]
    UpdateReplacePolicy: !If [IsGa, Retain, Delete]
    Properties:
      Name: !Sub ["${Gate}/keys/member-rsa", {Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]}]
      Description: Signs RS256 access tokens. A placeholder until its first rotation, which runs at creation
      GenerateSecretString: {PasswordLength: 64, ExcludePunctuation: true}

  MemberRsaKeyRotation:
    Type: AWS::SecretsManager::RotationSchedule
    DependsOn: KeyRotationPermission
    Properties:
      SecretId: !Ref MemberRsaKey
      RotationLambdaARN: !GetAtt KeyRotationFunction.Arn
      RotationRules: {AutomaticallyAfterDays: 90}

  PseudonymKey:
    Type: AWS::SecretsManager::Secret
    DependsOn: ConfigCheck
    DeletionPolicy: !If [IsGa, Retain, Delete]
    UpdateReplacePolicy: !If [IsGa, Retain, Delete]
    Properties:
      Name: !Sub ["${Gate}/keys/pseudonym", {Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]}]
      Description: Hides addresses and accounts in counters. Rotating it would reset them all
      GenerateSecretString: {PasswordLength: 64, ExcludePunctuation: true}

  KeyRotationPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref KeyRotationFunction
      Action: lambda:InvokeFunction
      Principal: secretsmanager.amazonaws.com
      SourceAccount: !Ref AWS::AccountId

  # ---- What many functions need ----
  #
  # A partition key starts with the kind of its item, so dynamodb:LeadingKeys limits a statement to those kinds.
  # IAM may judge each part of a transaction by the keys of all its parts. So ForAllValues also lists the kinds that go
  # with a statement's own, and ForAnyValue keeps the statement to its own. Only the audit table has the kind audit.

  GuardPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Learn the caller's address, and read the switches and the blocklist
      Path: /tollgate/
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: secretsmanager:GetSecretValue
            Resource: !Sub
              - arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${Gate}/proxy/*
              - Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]
          - Effect: Allow
            Action: dynamodb:GetItem
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [switches, catalog, listing, listing#*]}}
          - Effect: Allow
            Action: dynamodb:Query
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [listing, score#*]}}
          - Effect: Allow
            Action: dynamodb:BatchGetItem
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [score#*, verdict#*, switches, outages, calendars]}}

  LimitPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Take rate limits, and ban an address that keeps passing them
      Path: /tollgate/
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !Ref PseudonymKey}
          - Effect: Allow
            Action: [dynamodb:UpdateItem, dynamodb:BatchGetItem]
            Resource: !GetAtt StateTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [limit#*]}}
          - Effect: Allow
            Action: [dynamodb:GetItem, dynamodb:PutItem]
            Resource: !GetAtt StateTable.Arn
            Condition:
              ForAnyValue:StringLike: {dynamodb:LeadingKeys: [offender#*]}
              ForAllValues:StringLike: {dynamodb:LeadingKeys: [offender#*, ban, listing, audit#*]}
          - Effect: Allow
            Action: dynamodb:UpdateItem
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [sequence#ban]}}
          - Effect: Allow
            Action: dynamodb:PutItem
            Resource: !GetAtt DataTable.Arn
            Condition:
              ForAnyValue:StringLike: {dynamodb:LeadingKeys: [ban, listing]}
              ForAllValues:StringLike: {dynamodb:LeadingKeys: [ban, listing, offender#*, audit#*]}
          - Effect: Allow
            Action: dynamodb:PutItem
            Resource: !GetAtt AuditTable.Arn
            Condition: {ForAnyValue:StringLike: {dynamodb:LeadingKeys: [audit#*]}}

  MemberPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Recognise a member, and record their refusals
      Path: /tollgate/
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: secretsmanager:GetSecretValue
            Resource: [!Ref MemberKey, !Ref MemberRsaKey]
          - Effect: Allow
            Action: dynamodb:GetItem
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [token, token#service, tenant]}}
          - Effect: Allow
            Action: dynamodb:Query
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [revocation]}}
          - Effect: Allow # which outside issuer a member's id belongs to
            Action: [dynamodb:GetItem, dynamodb:PutItem]
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [member#*]}}
          - Effect: Allow
            Action: dynamodb:UpdateItem
            Resource: !GetAtt StateTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [ration#access#*]}}
          - Effect: Allow
            Action: dynamodb:PutItem
            Resource: !GetAtt AuditTable.Arn
            Condition: {ForAnyValue:StringLike: {dynamodb:LeadingKeys: [audit#*]}}

  AdminPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Learn the caller's address, recognise an admin token, and record its refusals
      Path: /tollgate/
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: secretsmanager:GetSecretValue
            Resource: !Sub
              - arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${Gate}/proxy/*
              - Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]
          - Effect: Allow
            Action: dynamodb:GetItem
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [token]}}
          - Effect: Allow
            Action: dynamodb:UpdateItem
            Resource: !GetAtt StateTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [ration#access#*]}}
          - Effect: Allow
            Action: dynamodb:PutItem
            Resource: !GetAtt AuditTable.Arn
            Condition: {ForAnyValue:StringLike: {dynamodb:LeadingKeys: [audit#*]}}

  AuditPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Append to the audit trail
      Path: /tollgate/
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: dynamodb:PutItem
            Resource: !GetAtt AuditTable.Arn
            Condition: {ForAnyValue:StringLike: {dynamodb:LeadingKeys: [audit#*]}}

  UpstreamPolicy:
    Type: AWS::IAM::ManagedPolicy
    DependsOn: ConfigCheck # or a refused update would take the running gate's permissions away for a while
    Properties:
      Description: Prove the gate to an upstream
      Path: /tollgate/
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: secretsmanager:GetSecretValue
            Resource: !Sub
              - arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${Gate}/upstream/*
              - Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]
          - !If
            - SignsUpstreamCalls
            - Effect: Allow
              Action: [lambda:InvokeFunctionUrl, lambda:InvokeFunction, execute-api:Invoke]
              Resource: !Ref UpstreamArns
            - !Ref AWS::NoValue
          - !If
            - CallsBedrock
            - Effect: Allow
              Action:
                - bedrock:InvokeModel
                - bedrock:InvokeModelWithResponseStream
                - bedrock:ApplyGuardrail
                - bedrock:CountTokens
                - bedrock-mantle:CreateInference
                - bedrock-mantle:CountTokens
              Resource: !Ref BedrockModelArns
            - !Ref AWS::NoValue
          - !If
            - CallsBedrock
            - Effect: Allow # Responses is judged on the project as well as on the model.
              Action: [bedrock:InvokeModel, bedrock:InvokeModelWithResponseStream]
              Resource: !Sub arn:${AWS::Partition}:bedrock:*:${AWS::AccountId}:project/default
            - !Ref AWS::NoValue
          - !If
            - CallsBedrock
            - Effect: Allow # Mantle is judged on the project alone.
              Action: [bedrock-mantle:CreateInference, bedrock-mantle:CountTokens]
              Resource: !Sub arn:${AWS::Partition}:bedrock-mantle:*:${AWS::AccountId}:project/default
            - !Ref AWS::NoValue

  BudgetPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Hold and settle money, and record receipts, usage and a budget's warnings
      Path: /tollgate/
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: dynamodb:GetItem
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [budget-max#*]}}
          - Effect: Allow
            Action: dynamodb:UpdateItem
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [budget#*, budget-notice#*]}}
          - Effect: Allow
            Action: dynamodb:UpdateItem
            Resource: !GetAtt CallsTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [call#*, usage#*]}}
          - Effect: Allow # what is left, to fit a call to it
            Action: dynamodb:BatchGetItem
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [budget#*, budget-max#*]}}
          - Effect: Allow # which tenant a stored response belongs to
            Action: [dynamodb:BatchGetItem, dynamodb:PutItem]
            Resource: !GetAtt StateTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [response#*]}}
          - Effect: Allow # which models are failing, and a change of time zone
            Action: [dynamodb:GetItem, dynamodb:PutItem]
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [outages, calendars]}}
          - Effect: Allow
            Action: dynamodb:UpdateItem
            Resource: !GetAtt StateTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [ration#budget]}}
          - Effect: Allow
            Action: dynamodb:PutItem
            Resource: !GetAtt AuditTable.Arn
            Condition: {ForAnyValue:StringLike: {dynamodb:LeadingKeys: [audit#*]}}

  NamesPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Look up the names and plans of callers and tenants
      Path: /tollgate/
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [dynamodb:GetItem, dynamodb:BatchGetItem]
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [token, token#service, tenant, user, user#*]}}

  SpendingPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Read budgets, receipts and usage
      Path: /tollgate/
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [dynamodb:Query, dynamodb:BatchGetItem]
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [budget#*, budget-max#*, budget-notice#*, usage#*]}}
          - Effect: Allow
            Action: [dynamodb:Query, dynamodb:BatchGetItem]
            Resource: [!GetAtt CallsTable.Arn, !Sub "${CallsTable.Arn}/index/*"]
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [call#*, usage#*]}}
          - Effect: Allow # whoever first meets a change of time zone stores it
            Action: [dynamodb:GetItem, dynamodb:PutItem]
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [calendars]}}

  GrantPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Recognise a grant, and count its requests
      Path: /tollgate/
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !Ref GrantKey}
          - Effect: Allow
            Action: dynamodb:UpdateItem
            Resource: !GetAtt StateTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [grant#*]}}

  VerdictPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Delete a transaction's verdict once its pledges are concluded
      Path: /tollgate/
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: dynamodb:DeleteItem
            Resource: !GetAtt DataTable.Arn
            Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [verdict#*]}}

  KeepLogsDeletedPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Stop a job's last lines from making the log group again, whose name the next stack needs
      Path: /tollgate/
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Deny, Action: logs:CreateLogGroup, Resource: "*"}

  # ---- Functions for everyone ----

  HealthFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: health}}
    Properties:
      AutoPublishAliasAllProperties: true
      MemorySize: 128
      Timeout: 3
      Events:
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /healthz}}
        Probe: {Type: Api, Properties: {RestApiId: !Ref Api, Method: HEAD, Path: /healthz}}

  JwksFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: jwks}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /.well-known/jwks.json}}
      Policies:
        - !Ref GuardPolicy
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [!Ref AssertionKey, !Ref MemberRsaKey]

  ConsoleFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: console}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Console: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /console}}
        Demo: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /demo}}
        Asset: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/tollgate/{asset+}"}}

  OpenapiFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: openapi}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /openapi.json}}

  ProxyFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: proxy}}
    Properties:
      AutoPublishAliasAllProperties: true
      MemorySize: 512 # bodies of 4 MB, in base64 and back
      Timeout: !If [Streams, 900, 35]
      Environment:
        Variables:
          TOLLGATE_STREAMING: !If [Streams, "true", ""]
      # Lambda refuses a version that differs from the last only in its concurrency.
      Description: !If [CapsProxy, !Sub "At most ${ProxyConcurrency} instances", !Ref AWS::NoValue]
      ReservedConcurrentExecutions: !If [CapsProxy, !Ref ProxyConcurrency, !Ref AWS::NoValue]
      Events:
        Root:
          Type: Api
          Properties:
            RestApiId: !Ref Api
            Method: ANY
            Path: /
            ResponseTransferMode: !Ref ChatTransferMode
            TimeoutInMillis: !If [Streams, 900000, 29000]
        Rest:
          Type: Api
          Properties:
            RestApiId: !Ref Api
            Method: ANY
            Path: "/{proxy+}"
            ResponseTransferMode: !Ref ChatTransferMode
            TimeoutInMillis: !If [Streams, 900000, 29000]
      Policies:
        - !Ref GuardPolicy
        - !Ref LimitPolicy
        - !Ref MemberPolicy
        - !Ref AuditPolicy
        - !Ref UpstreamPolicy
        - !Ref BudgetPolicy
        - !Ref GrantPolicy
        - !Ref VerdictPolicy
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [!Ref VisitorKey, !Ref AssertionKey]
            - Effect: Allow # credits, quotas, spending, and the count of screening records
              Action: dynamodb:UpdateItem
              Resource: !GetAtt StateTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [session#*, spend#*, ration#*]}}
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem]
              Resource: !GetAtt StateTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [spend-failure#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [spend-failure#*, result#*, queue#*, verdict#*, agent#*, audit#*]}
            - Effect: Allow
              Action: dynamodb:GetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [agent#*, overrides#*]}}
            - Effect: Allow # a client's credits, a pause, and a refused transfer's place in the queue
              Action: dynamodb:UpdateItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [credits#*, queue#*]}}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [agent#*, result#*, queue#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [agent#*, result#*, queue#*, verdict#*, spend-failure#*, audit#*]}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [verdict#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [verdict#*, result#*, queue#*, spend-failure#*, agent#*, audit#*]}
            - Effect: Allow # a pause stops the agent's work that is under way
              Action: dynamodb:GetItem
              Resource: !GetAtt StateTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [agent-work#*]}}

  # ---- Functions for visitors ----

  SessionChallengeFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: session-challenge}}
    Properties:
      AutoPublishAliasAllProperties: true
      MemorySize: 512 # memory buys CPU, here for PBKDF2
      Events:
        Issue: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/session/challenge}}
      Policies:
        - !Ref GuardPolicy
        - Statement:
            - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !Ref VisitorKey}

  SessionVerifyFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: session-verify}}
    Properties:
      AutoPublishAliasAllProperties: true
      MemorySize: 512
      Events:
        Verify: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/session/verify}}
      Policies:
        - !Ref GuardPolicy
        - Statement:
            - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !Ref VisitorKey}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt StateTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [proof#*, session#*]}}
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:UpdateItem]
              Resource: !GetAtt StateTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [session#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [session#*, proof#*]}

  # ---- Functions for grants ----

  GrantSessionFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: grant-session}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Mint: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: "/api/ai/{profile}/session"}}
      Policies:
        - !Ref GuardPolicy
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [!Ref GrantKey, !Ref VisitorKey, !Ref PseudonymKey]
            - Effect: Allow # session_cost, and the limit on an address
              Action: dynamodb:UpdateItem
              Resource: !GetAtt StateTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [session#*, limit#edge_session#*]}}

  GrantMintFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: grant-mint}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Mint: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: "/api/ai/{profile}/grant"}}
      Policies:
        - !Ref GuardPolicy
        - !Ref LimitPolicy
        - Statement:
            - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !Ref GrantKey}

  ExecuteFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: execute}}
    Properties:
      AutoPublishAliasAllProperties: true
      Timeout: !If [Streams, 900, 35]
      Environment:
        Variables:
          TOLLGATE_STREAMING: !If [Streams, "true", ""]
      Events:
        Execute:
          Type: Api
          Properties:
            RestApiId: !Ref Api
            Method: POST
            Path: /v1/execute
            ResponseTransferMode: !Ref ChatTransferMode
            TimeoutInMillis: !If [Streams, 900000, 29000]
      Policies:
        - !Ref GuardPolicy
        - !Ref LimitPolicy
        - !Ref UpstreamPolicy
        - !Ref BudgetPolicy
        - !Ref GrantPolicy

  ChatCompletionsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: chat-completions}}
    Properties:
      AutoPublishAliasAllProperties: true
      MemorySize: 512 # bodies of 4 MB
      Timeout: !If [Streams, 900, 35]
      Environment:
        Variables:
          TOLLGATE_STREAMING: !If [Streams, "true", ""]
      Events:
        Complete:
          Type: Api
          Properties:
            RestApiId: !Ref Api
            Method: POST
            Path: /v1/chat/completions
            ResponseTransferMode: !Ref ChatTransferMode
            TimeoutInMillis: !If [Streams, 900000, 29000]
      Policies:
        - !Ref GuardPolicy
        - !Ref LimitPolicy
        - !Ref MemberPolicy
        - !Ref UpstreamPolicy
        - !Ref BudgetPolicy
        - !Ref GrantPolicy

  # ---- Functions for machine tokens and reputation ----

  AdminTokensFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-tokens}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/tokens}}
        Create: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/admin/tokens}}
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/admin/tokens/{id}"}}
        Change: {Type: Api, Properties: {RestApiId: !Ref Api, Method: PATCH, Path: "/api/v1/admin/tokens/{id}"}}
        Delete: {Type: Api, Properties: {RestApiId: !Ref Api, Method: DELETE, Path: "/api/v1/admin/tokens/{id}"}}
        Rotate: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: "/api/v1/admin/tokens/{id}/rotate"}}
      Policies:
        - !Ref AdminPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [token, credits#*, budget-max#*, idempotency#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [token, credits#*, budget-max#*, idempotency#*, reporter, consumer, tenant, audit#*]}
            - Effect: Allow
              Action: dynamodb:BatchGetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [token, token#service, credits#*]}}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [sequence#token, credits#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [sequence#token, credits#*, token, budget-max#*, idempotency#*, reporter, consumer, tenant, audit#*]}
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [reporter, consumer, tenant]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [reporter, consumer, tenant, token, credits#*, budget-max#*, idempotency#*, audit#*]}

  AdminReportersFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-reporters}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/reporters}}
        Create: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/admin/reporters}}
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/admin/reporters/{id}"}}
        Change: {Type: Api, Properties: {RestApiId: !Ref Api, Method: PATCH, Path: "/api/v1/admin/reporters/{id}"}}
        Delete: {Type: Api, Properties: {RestApiId: !Ref Api, Method: DELETE, Path: "/api/v1/admin/reporters/{id}"}}
      Policies:
        - !Ref AdminPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [reporter, audit#*]}}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [sequence#reporter]}}

  AdminConsumersFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-consumers}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/consumers}}
        Create: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/admin/consumers}}
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/admin/consumers/{id}"}}
        Change: {Type: Api, Properties: {RestApiId: !Ref Api, Method: PATCH, Path: "/api/v1/admin/consumers/{id}"}}
        Delete: {Type: Api, Properties: {RestApiId: !Ref Api, Method: DELETE, Path: "/api/v1/admin/consumers/{id}"}}
      Policies:
        - !Ref AdminPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [consumer]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [consumer, policy#*, audit#*]}
            - Effect: Allow
              Action: dynamodb:GetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [catalog]}}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [sequence#consumer, policy#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [sequence#consumer, policy#*, consumer, audit#*]}

  AdminCategoriesFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-categories}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/categories}}
        Create: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/admin/categories}}
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/admin/categories/{id}"}}
        Change: {Type: Api, Properties: {RestApiId: !Ref Api, Method: PATCH, Path: "/api/v1/admin/categories/{id}"}}
        Delete: {Type: Api, Properties: {RestApiId: !Ref Api, Method: DELETE, Path: "/api/v1/admin/categories/{id}"}}
      Policies:
        - !Ref AdminPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:PutItem]
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [catalog, audit#*]}}

  AdminPoliciesFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-policies}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/policies}}
        Create: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/admin/policies}}
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/admin/policies/{id}"}}
        Change: {Type: Api, Properties: {RestApiId: !Ref Api, Method: PATCH, Path: "/api/v1/admin/policies/{id}"}}
        Delete: {Type: Api, Properties: {RestApiId: !Ref Api, Method: DELETE, Path: "/api/v1/admin/policies/{id}"}}
      Policies:
        - !Ref AdminPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:PutItem]
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [catalog]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [catalog, policy#*, audit#*]}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [policy#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [policy#*, catalog, audit#*]}

  AdminAllowlistFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-allowlist}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/allowlist}}
        Create: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/admin/allowlist}}
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/admin/allowlist/{id}"}}
        Delete: {Type: Api, Properties: {RestApiId: !Ref Api, Method: DELETE, Path: "/api/v1/admin/allowlist/{id}"}}
      Policies:
        - !Ref AdminPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:Query, dynamodb:DeleteItem]
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [allowlist]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [allowlist, listing, audit#*]}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [sequence#allowlist]}}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [allowlist, listing, audit#*]}}

  AdminManualBlocksFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-manual-blocks}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/manual-blocks}}
        Create: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/admin/manual-blocks}}
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/admin/manual-blocks/{id}"}}
        Delete: {Type: Api, Properties: {RestApiId: !Ref Api, Method: DELETE, Path: "/api/v1/admin/manual-blocks/{id}"}}
      Policies:
        - !Ref AdminPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:Query, dynamodb:DeleteItem]
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [manual_block]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [manual_block, listing, audit#*]}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [sequence#manual_block]}}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [manual_block, listing, audit#*]}}

  AdminBansFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-bans}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/bans}}
        Delete: {Type: Api, Properties: {RestApiId: !Ref Api, Method: DELETE, Path: "/api/v1/admin/bans/{id}"}}
      Policies:
        - !Ref AdminPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:Query, dynamodb:DeleteItem]
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [ban]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [ban, listing, offender#*, audit#*]}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [listing]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [listing, ban, offender#*, audit#*]}
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:PutItem]
              Resource: !GetAtt StateTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [offender#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [offender#*, ban, listing, audit#*]}

  AdminIpsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-ips}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/admin/ips/{ip}"}}
      Policies:
        - !Ref AdminPolicy
        - Statement:
            - Effect: Allow
              Action: dynamodb:GetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [catalog, listing, listing#*]}}
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [report#*, listing, score#*]}}
            - Effect: Allow
              Action: dynamodb:BatchGetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [score#*, verdict#*]}}

  ReportFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: report}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Report: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/report}}
        AbuseIpDb: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v2/report}}
      Policies:
        - !Ref GuardPolicy
        - !Ref LimitPolicy
        - !Ref VerdictPolicy
        - Statement:
            - Effect: Allow
              Action: dynamodb:GetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [token, reporter]}}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [report#*, listing]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [report#*, listing, verdict#*]}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [reporter, score#*]}}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [verdict#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [verdict#*, report#*]}

  BlocklistFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: blocklist}}
    Properties:
      AutoPublishAliasAllProperties: true
      MemorySize: 512 # holds the whole list
      Timeout: 29
      Events:
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/blocklist}}
      Policies:
        - !Ref GuardPolicy
        - !Ref LimitPolicy
        - Statement:
            - Effect: Allow
              Action: dynamodb:GetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [token, consumer]}}

  ReputationUpkeepFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: reputation-upkeep}}
    Properties:
      AutoPublishAliasAllProperties: true
      MemorySize: 512
      Timeout: 55
      EventInvokeConfig: {MaximumRetryAttempts: 0, MaximumEventAgeInSeconds: 60} # the next turn is the retry
      Events:
        EveryMinute: {Type: Schedule, Properties: {Schedule: rate(1 minute)}}
      Policies:
        - !Ref KeepLogsDeletedPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:PutItem]
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [listing, listing#*]}}
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:DeleteItem]
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [listing]}}
            - Effect: Allow
              Action: dynamodb:BatchGetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [score#*, verdict#*]}}
            - Effect: Allow # to conclude a report whose instance died
              Action: dynamodb:UpdateItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [score#*]}}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [verdict#*]}}

  # ---- Functions for members ----

  AuthLoginFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: auth-login}}
    Properties:
      AutoPublishAliasAllProperties: true
      MemorySize: 1024 # memory buys CPU, here for Argon2
      Events:
        Login: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/auth/login}}
        ShortLogin: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /auth/login}}
      Policies:
        - !Ref GuardPolicy
        - !Ref LimitPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [!Ref MemberKey, !Ref MemberRsaKey]
            - Effect: Allow
              Action: dynamodb:GetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [tenant, user#*]}}
            - Effect: Allow
              Action: dynamodb:BatchGetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [account#*]}}

  AuthRefreshFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: auth-refresh}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Refresh: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/auth/refresh}}
      Policies:
        - !Ref GuardPolicy
        - !Ref LimitPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [!Ref MemberKey, !Ref MemberRsaKey]
            - Effect: Allow
              Action: dynamodb:GetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [tenant, user#*]}}
            - Effect: Allow
              Action: [dynamodb:UpdateItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [family#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [family#*, revocation, audit#*]}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [family#*, revocation, audit#*]}}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt StateTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [ration#access#*]}}

  AuthLogoutFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: auth-logout}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Logout: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/auth/logout}}
      Policies:
        - !Ref GuardPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [!Ref MemberKey, !Ref MemberRsaKey]
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [family#*, revocation, audit#*]}}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt StateTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [ration#access#*]}}

  AdminTenantsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-tenants}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/tenants}}
        Create: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/admin/tenants}}
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/admin/tenants/{id}"}}
        Change: {Type: Api, Properties: {RestApiId: !Ref Api, Method: PATCH, Path: "/api/v1/admin/tenants/{id}"}}
      Policies:
        - !Ref AdminPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:Query]
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [tenant, idempotency#*]}}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [tenant, revocation, idempotency#*, audit#*]}}
            - Effect: Allow
              Action: dynamodb:DeleteItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [revocation]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [revocation, tenant, idempotency#*, audit#*]}

  AdminUsersFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-users}}
    Properties:
      AutoPublishAliasAllProperties: true
      MemorySize: 1024
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/users}}
        Create: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/admin/users}}
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/admin/users/{id}"}}
        Change: {Type: Api, Properties: {RestApiId: !Ref Api, Method: PATCH, Path: "/api/v1/admin/users/{id}"}}
      Policies:
        - !Ref AdminPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem]
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [user, user#*, tenant, account#*, idempotency#*]}}
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [user, user#*]}}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [user, user#*, account#*, idempotency#*, revocation, audit#*]}}

  AdminSwitchesFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-switches}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/switches}}
        Change: {Type: Api, Properties: {RestApiId: !Ref Api, Method: PATCH, Path: /api/v1/admin/switches}}
      Policies:
        - !Ref AdminPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:PutItem]
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [switches, audit#*]}}

  AdminAuditFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-audit}}
    Properties:
      AutoPublishAliasAllProperties: true
      MemorySize: 512
      Timeout: 29 # an export reads many pages
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/audit}}
      Policies:
        - !Ref AdminPolicy
        - Statement:
            - Effect: Allow
              Action: dynamodb:Query
              Resource: [!GetAtt AuditTable.Arn, !Sub "${AuditTable.Arn}/index/*"]
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [audit#*]}}

  # ---- Functions for moderation ----

  ModerationScreenFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: moderation-screen}}
    Properties:
      AutoPublishAliasAllProperties: true
      MemorySize: 512 # folds and searches up to 256 KB of text
      Timeout: 25 # may wait for the classifier
      Events:
        Screen: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/moderation/screen}}
      Policies:
        - !Ref GuardPolicy
        - !Ref LimitPolicy
        - !Ref MemberPolicy
        - !Ref AuditPolicy
        - !Ref UpstreamPolicy
        - !Ref BudgetPolicy

  SubmitResultFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: submit-result}}
    Properties:
      AutoPublishAliasAllProperties: true
      MemorySize: 512
      Timeout: 35 # may wait for the classifier
      Events:
        Submit: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/worker/submit-result}}
      Policies:
        - !Ref GuardPolicy
        - !Ref LimitPolicy
        - !Ref MemberPolicy
        - !Ref AuditPolicy
        - !Ref UpstreamPolicy
        - !Ref BudgetPolicy
        - !Ref VerdictPolicy
        - Statement:
            - Effect: Allow
              Action: dynamodb:GetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [result#*, task#*, agent#*]}}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [result#*, queue#*, signal#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [result#*, queue#*, signal#*, verdict#*, audit#*]}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [task#*, queue#*]}}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [verdict#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [verdict#*, result#*, queue#*, signal#*, audit#*]}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt StateTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [agent-work#*]}}

  ReviewQueueFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: review-queue}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/hitl/queue}}
        JudgeList: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/judge/hitl-queue}}
      Policies:
        - !Ref GuardPolicy
        - !Ref LimitPolicy
        - !Ref MemberPolicy
        - Statement:
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [queue#*, tenant]}}
            - Effect: Allow
              Action: dynamodb:BatchGetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [tenant]}}

  ReviewDecisionFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: review-decision}}
    Properties:
      AutoPublishAliasAllProperties: true
      MemorySize: 512
      Events:
        Decide: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: "/api/hitl/queue/{result_id}/decision"}}
        JudgeDecide: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/judge/hitl-decision}}
      Policies:
        - !Ref GuardPolicy
        - !Ref LimitPolicy
        - !Ref MemberPolicy
        - !Ref AuditPolicy
        - !Ref VerdictPolicy
        - Statement:
            - Effect: Allow
              Action: dynamodb:GetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [result#*, task#*, agent#*]}}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [result#*, queue#*, signal#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [result#*, queue#*, signal#*, verdict#*, audit#*]}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [task#*, queue#*]}}
            - Effect: Allow
              Action: dynamodb:DeleteItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [queue#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [queue#*, result#*, signal#*, verdict#*, audit#*]}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [verdict#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [verdict#*, result#*, queue#*, signal#*, audit#*]}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt StateTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [agent-work#*]}}

  ResultsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: results}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/results/{id}"}}
      Policies:
        - !Ref GuardPolicy
        - !Ref LimitPolicy
        - !Ref MemberPolicy
        - Statement:
            - Effect: Allow
              Action: dynamodb:GetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [result#*, task#*]}}

  SignalsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: signals}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/planner/signals}}
        Delete: {Type: Api, Properties: {RestApiId: !Ref Api, Method: DELETE, Path: "/api/v1/planner/signals/{signal_id}"}}
      Policies:
        - !Ref GuardPolicy
        - !Ref MemberPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:DeleteItem]
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [signal#*, audit#*]}}

  AgentsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: agents}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/moderation/agents/{agent}"}}
        Change: {Type: Api, Properties: {RestApiId: !Ref Api, Method: PATCH, Path: "/api/v1/moderation/agents/{agent}"}}
        Engagement: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: "/api/v1/moderation/agents/{agent}/engagement"}}
        Pause: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: "/api/v1/moderation/agents/{agent}/pause"}}
        Resume: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: "/api/v1/moderation/agents/{agent}/resume"}}
      Policies:
        - !Ref GuardPolicy
        - !Ref MemberPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [agent#*, audit#*]}}
            - Effect: Allow # a pause stops the agent's work that is under way
              Action: dynamodb:GetItem
              Resource: !GetAtt StateTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [agent-work#*]}}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [verdict#*]}}

  MetersFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: meters}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Take: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/meters/take}}
        Give: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /api/v1/meters/give}}
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/meters/{meter}/{key}"}}
      Policies:
        - !Ref GuardPolicy
        - !Ref MemberPolicy
        - !Ref AuditPolicy
        - !Ref VerdictPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:UpdateItem]
              Resource: !GetAtt StateTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [meter#*]}}
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:PutItem]
              Resource: !GetAtt StateTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [meter-receipt#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [meter-receipt#*, verdict#*, audit#*]}
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:UpdateItem]
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [meter#*]}}
            - Effect: Allow
              Action: dynamodb:GetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [overrides#*, agent#*]}}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [verdict#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [verdict#*, meter-receipt#*, audit#*]}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt StateTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [agent-work#*]}}

  KeyExpiryFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: key-expiry}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Hourly: {Type: Schedule, Properties: {Schedule: rate(1 hour)}}
      Policies:
        - !Ref KeepLogsDeletedPolicy
        - Statement:
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [token#service]}}

  AdminBudgetsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-budgets}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/budgets}}
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/admin/budgets/{name}/{subject}"}}
        Change: {Type: Api, Properties: {RestApiId: !Ref Api, Method: PATCH, Path: "/api/v1/admin/budgets/{name}/{subject}"}}
        Noticed: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/admin/budgets/{name}"}}
        Adjust: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: "/api/v1/admin/budgets/{name}/{subject}/adjustments"}}
      Policies:
        - !Ref AdminPolicy
        - !Ref AuditPolicy
        - !Ref NamesPolicy
        - !Ref SpendingPolicy
        - Statement:
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [tenant]}}
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:PutItem]
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [budget-max#*, idempotency#*, audit#*]}}

  AdminUsageFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-usage}}
    Properties:
      AutoPublishAliasAllProperties: true
      MemorySize: 512
      Timeout: 29 # a year of rows
      Events:
        Usage: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/usage}}
        Overview: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/overview}}
        Offer: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/offer}}
      Policies:
        - !Ref AdminPolicy
        - !Ref NamesPolicy
        - !Ref SpendingPolicy
        - Statement:
            - Effect: Allow
              Action: dynamodb:GetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [switches]}}
            - Effect: Allow
              Action: dynamodb:BatchGetItem
              Resource: !GetAtt StateTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [limit#*]}}

  AdminCallsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-calls}}
    Properties:
      AutoPublishAliasAllProperties: true
      Timeout: 29
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /api/v1/admin/calls}}
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/admin/calls/{id}"}}
        Refund: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: "/api/v1/admin/calls/{id}/refund"}}
      Policies:
        - !Ref AdminPolicy
        - !Ref NamesPolicy
        - !Ref SpendingPolicy
        - Statement:
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt DataTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [budget#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [budget#*, call#*, usage#*, audit#*]}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt CallsTable.Arn
              Condition:
                ForAnyValue:StringLike: {dynamodb:LeadingKeys: [call#*, usage#*]}
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [call#*, usage#*, budget#*, audit#*]}

  UsageUpkeepFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: usage-upkeep}}
    Properties:
      AutoPublishAliasAllProperties: true
      Timeout: 900
      Events:
        Hourly: {Type: Schedule, Properties: {Schedule: rate(1 hour)}}
      Policies:
        - !Ref KeepLogsDeletedPolicy
        - !Ref SpendingPolicy
        - Statement:
            - Effect: Allow
              Action: dynamodb:DeleteItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [usage#*]}}
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: !GetAtt CallsTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [usage#*]}}

  WebhooksFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: webhooks}, LocalSchedule: rate(2 seconds)}
    Properties:
      AutoPublishAliasAllProperties: true
      Timeout: 120
      Events:
        Retry: {Type: Schedule, Properties: {Schedule: rate(1 minute)}}
      Policies:
        - !Ref KeepLogsDeletedPolicy
        - !Ref NamesPolicy
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: !Sub
                - arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${Gate}/webhook/*
                - Gate: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]
            - Effect: Allow
              Action: [dynamodb:DescribeStream, dynamodb:GetRecords, dynamodb:GetShardIterator]
              Resource: !GetAtt AuditTable.StreamArn
            - {Effect: Allow, Action: dynamodb:ListStreams, Resource: "*"} # IAM cannot narrow this action
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !GetAtt AuditTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [audit#*]}}
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: !GetAtt StateTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [webhook#*, webhook-cursor]}}

  WebhooksTrigger: # It only wakes the function, which finds new records by itself.
    Type: AWS::Lambda::EventSourceMapping
    DependsOn: WebhooksFunctionAliaslive
    Properties:
      FunctionName: !Sub ${WebhooksFunction.Arn}:live
      EventSourceArn: !GetAtt AuditTable.StreamArn
      StartingPosition: LATEST
      BatchSize: 1000
      MaximumBatchingWindowInSeconds: 10
      MaximumRetryAttempts: 0

  BalanceFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: balance}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /tollgate/balance}}
        Account: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /tollgate/account}}
        Calls: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /tollgate/calls}}
        Call: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/tollgate/calls/{id}"}}
        Usage: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /tollgate/usage}}
      Policies:
        - !Ref GuardPolicy
        - !Ref MemberPolicy
        - !Ref NamesPolicy
        - !Ref SpendingPolicy

  AdminOverridesFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: admin-overrides}}
    Properties:
      AutoPublishAliasAllProperties: true
      Events:
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/api/v1/admin/tenants/{id}/overrides"}}
        Change: {Type: Api, Properties: {RestApiId: !Ref Api, Method: PATCH, Path: "/api/v1/admin/tenants/{id}/overrides"}}
      Policies:
        - !Ref AdminPolicy
        - !Ref AuditPolicy
        - Statement:
            - Effect: Allow
              Action: dynamodb:GetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [tenant, overrides#*]}}
            - Effect: Allow
              Action: dynamodb:PutItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [overrides#*, audit#*]}}

  # ---- Functions that look after the stack ----
  #
  # Three have no alias. A custom resource's ServiceToken cannot change, and CloudFormation calls it only once its
  # function is updated. Changing a rotation's function would rotate the key, so that one reads no configuration.

  ConfigCheckFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: config-check}}
    Properties:
      Description: Stops a deployment whose tollgate.toml cannot work, and gives API Gateway a log role if it has none
      AutoPublishAlias: ""
      MemorySize: 128
      Timeout: 200 # it waits up to a minute for IAM
      Environment:
        Variables: # It starts on the defaults, so that it can report a configuration that no function could start on.
          TOLLGATE_CONFIG: /dev/null
          TOLLGATE_CONFIG_SHA256: ""
          TOLLGATE_CANDIDATE: /opt/tollgate.toml
          MINIBOB_RATELIMIT_MODE: ""
          API_RATE_LIMIT_PER_SECOND: ""
          SCORE_REPORT_HARD_CUTOFF_DAYS: ""
      Policies:
        - !Ref KeepLogsDeletedPolicy
        - !If
          - SetsLogRole
          - Statement:
              - Effect: Allow
                Action: [apigateway:GET, apigateway:PATCH]
                Resource: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}::/account
              - {Effect: Allow, Action: iam:PassRole, Resource: !GetAtt ApiGatewayLogRole.Arn}
              - Effect: Allow # whether the region's role still exists
                Action: iam:GetRole
                Resource: !Sub arn:${AWS::Partition}:iam::${AWS::AccountId}:role/*
          - !Ref AWS::NoValue

  KeyRotationFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: key-rotation}}
    Properties:
      Description: Makes new keys for Secrets Manager's rotations
      AutoPublishAlias: ""
      Timeout: 240 # it waits up to 2 minutes before a new key signs
      Environment:
        Variables:
          TOLLGATE_CONFIG: /dev/null
      Policies:
        - !Ref KeepLogsDeletedPolicy
        - Statement:
            - Effect: Allow
              Action:
                - secretsmanager:DescribeSecret
                - secretsmanager:GetSecretValue
                - secretsmanager:PutSecretValue
                - secretsmanager:UpdateSecretVersionStage
              Resource: [!Ref VisitorKey, !Ref AssertionKey, !Ref GrantKey, !Ref MemberKey, !Ref MemberRsaKey]

  AuditArchiveFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: audit-archive}}
    Properties:
      AutoPublishAliasAllProperties: true
      Description: Copies new audit records to the archive
      Timeout: 120
      Environment:
        Variables:
          TOLLGATE_ARCHIVE_BUCKET: !GetAtt Archive.Outputs.Bucket
      Policies:
        - !Ref KeepLogsDeletedPolicy
        - Statement:
            - Effect: Allow
              Action: [dynamodb:DescribeStream, dynamodb:GetRecords, dynamodb:GetShardIterator]
              Resource: !GetAtt AuditTable.StreamArn
            - {Effect: Allow, Action: dynamodb:ListStreams, Resource: "*"} # IAM cannot narrow this action
            - Effect: Allow
              Action: s3:PutObject
              Resource: !Sub ${Archive.Outputs.BucketArn}/*

  AuditArchiveTrigger: # SAM's DynamoDB event would let the function read every stream of the account.
    Type: AWS::Lambda::EventSourceMapping
    DependsOn:
      - ArchiveCleanup # so that nothing arrives after the bucket was emptied
      - AuditArchiveFunctionAliaslive # SAM's name for the alias
    Properties:
      FunctionName: !Sub ${AuditArchiveFunction.Arn}:live
      EventSourceArn: !GetAtt AuditTable.StreamArn
      StartingPosition: TRIM_HORIZON
      BatchSize: 1000
      MaximumBatchingWindowInSeconds: 60

  ArchiveCleanupFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: archive-cleanup}}
    Properties:
      Description: Empties the archive when a stack outside ga is deleted. In ga it has no permission.
      AutoPublishAlias: ""
      Timeout: 900
      Environment:
        Variables:
          TOLLGATE_ARCHIVE_BUCKET: !GetAtt Archive.Outputs.Bucket
      Policies:
        - !Ref KeepLogsDeletedPolicy
        - !If
          - IsGa
          - !Ref AWS::NoValue
          - Statement:
              - Effect: Allow
                Action: [s3:ListBucketVersions, s3:DeleteObjectVersion]
                Resource: [!GetAtt Archive.Outputs.BucketArn, !Sub "${Archive.Outputs.BucketArn}/*"]

  ArchiveCleanup:
    Type: Custom::ArchiveCleanup
    Properties:
      ServiceToken: !GetAtt ArchiveCleanupFunction.Arn
      ServiceTimeout: 960

  EdgeSyncFunction:
    Type: AWS::Serverless::Function
    Condition: HasFirewall
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: edge-sync}, OnlyOnAws: true}
    Properties:
      AutoPublishAliasAllProperties: true
      Description: Keeps WAF's IP sets in step with bans and the blocklist
      MemorySize: 512
      Timeout: 50
      EventInvokeConfig: {MaximumRetryAttempts: 0, MaximumEventAgeInSeconds: 60} # the next turn is the retry
      Environment:
        Variables:
          TOLLGATE_IPV4_SET: !GetAtt Edge.Outputs.Ipv4SetArn
          TOLLGATE_IPV6_SET: !GetAtt Edge.Outputs.Ipv6SetArn
      Events:
        EveryMinute: {Type: Schedule, Properties: {Schedule: rate(1 minute)}}
      Policies:
        - !Ref KeepLogsDeletedPolicy
        - Statement:
            - Effect: Allow
              Action: dynamodb:GetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [catalog, listing, listing#*]}}
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [listing, score#*]}}
            - Effect: Allow
              Action: dynamodb:BatchGetItem
              Resource: !GetAtt DataTable.Arn
              Condition: {ForAllValues:StringLike: {dynamodb:LeadingKeys: [score#*, verdict#*]}}
            - Effect: Allow
              Action: [wafv2:GetIPSet, wafv2:UpdateIPSet]
              Resource: [!GetAtt Edge.Outputs.Ipv4SetArn, !GetAtt Edge.Outputs.Ipv6SetArn]

  # ---- Nested stacks ----

  Edge:
    Type: AWS::Serverless::Application
    Condition: HasFirewall
    DependsOn: ApiliveStage
    Properties:
      Location: infra/stacks/edge.yaml
      Parameters:
        GateName: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]
        StageArn: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}::/restapis/${Api}/stages/live
        BehindProxy: !Ref BehindProxy
        BrowserPaths: !Ref BrowserPaths
        BotControl: !Ref BotControl
        RequireOrigin: !Ref RequireOrigin

  Archive:
    Type: AWS::Serverless::Application
    DependsOn: ConfigCheck
    DeletionPolicy: !If [IsGa, Retain, Delete]
    UpdateReplacePolicy: !If [IsGa, Retain, Delete]
    Properties:
      Location: infra/stacks/archive.yaml
      Parameters:
        Stage: !Ref Stage

  Monitoring:
    Type: AWS::Serverless::Application
    DependsOn: AuditArchiveTrigger # archive-late fires without it
    Properties:
      Location: infra/stacks/monitoring.yaml
      Parameters:
        GateName: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]
        AlarmEmail: !Ref AlarmEmail
        WithDashboard: !Ref Dashboard
        DailyModelTokensAlarm: !Ref DailyModelTokensAlarm
        ArchiveFunction: !Ref AuditArchiveFunction
        AuditStreamArn: !GetAtt AuditTable.StreamArn
        EdgeSyncFunction: !If [HasFirewall, !Ref EdgeSyncFunction, ""]
        RotationFunction: !Ref KeyRotationFunction
        UpkeepFunction: !Ref ReputationUpkeepFunction

  BillAlert: # A stack apart, because a region without AWS Budgets refuses any template that has one.
    Type: AWS::Serverless::Application
    Condition: WatchesBill
    DependsOn: ConfigCheck
    Properties:
      Location: infra/stacks/bill.yaml
      Parameters:
        Dollars: !Ref MonthlyBillAlert
        Email: !Ref AlarmEmail

Outputs:
  Url:
    Description: Where the gate answers
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/live
  GateName:
    Description: For the flag --stack of tollgate, and the start of each secret's name
    Value: !If [IsNamed, !Ref GateName, !Ref AWS::StackName]
  ApiId:
    Description: The REST API, whose stage is live
    Value: !Ref Api
  ApiHost:
    Description: The origin for a CloudFront distribution, with the origin path /live
    Value: !Sub ${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}
  JwksUrl:
    Description: The keys with which an upstream verifies X-Tollgate-Assertion
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/live/.well-known/jwks.json
  DomainZoneId:
    Condition: HasDomain
    Description: The hosted zone of DomainTarget, for an alias record
    Value: !GetAtt ApiDomain.RegionalHostedZoneId
  DomainTarget:
    Condition: HasDomain
    Description: Point the DNS record of DomainName at this
    Value: !GetAtt ApiDomain.RegionalDomainName
  ArchiveBucket:
    Description: For tollgate stack verify-archive
    Value: !GetAtt Archive.Outputs.Bucket
  AlarmTopic:
    Description: Where alarms are published
    Value: !GetAtt Monitoring.Outputs.AlarmTopic
