# WAF sheds floods before they cost a function's time. Its counts are approximate and late, so nothing relies on them:
# the functions hold the exact limits.
#
# WAF sees the stage in the path on the execute-api address and not on a custom domain, hence `(/live)?`.
AWSTemplateFormatVersion: "2010-09-09"
Description: Tollgate's firewall

Parameters:
  GateName: {Type: String}
  StageArn: {Type: String}
  BehindProxy: {Type: String, AllowedValues: ["true", "false"]}
  BrowserPaths: {Type: String}
  BotControl: {Type: String, AllowedValues: ["true", "false"]}
  RequireOrigin: {Type: String, AllowedValues: ["true", "false"]}

Conditions:
  SeesCallers: !Equals [!Ref BehindProxy, "false"]
  ControlsBots: !Equals [!Ref BotControl, "true"]
  RequiresOrigin: !Equals [!Ref RequireOrigin, "true"]

Resources:
  # The function edge-sync fills these two.
  Ipv4Set:
    Type: AWS::WAFv2::IPSet
    Properties: {Name: !Sub "${GateName}-blocked-v4", Scope: REGIONAL, IPAddressVersion: IPV4, Addresses: []}

  Ipv6Set:
    Type: AWS::WAFv2::IPSet
    Properties: {Name: !Sub "${GateName}-blocked-v6", Scope: REGIONAL, IPAddressVersion: IPV6, Addresses: []}

  WebAcl:
    Type: AWS::WAFv2::WebACL
    Properties:
      Name: !Ref GateName
      Scope: REGIONAL
      DefaultAction: {Allow: {}}
      # Samples would keep callers' addresses and tokens.
      VisibilityConfig: {MetricName: !Ref GateName, CloudWatchMetricsEnabled: true, SampledRequestsEnabled: false}
      CustomResponseBodies:
        blocked:
          ContentType: APPLICATION_JSON
          Content: >-
            {"type": "urn:tollgate:error:address_blocked", "title": "Forbidden", "status": 403,
            "code": "address_blocked", "error": "address_blocked", "detail": "This address is blocked."}
        origin:
          ContentType: APPLICATION_JSON
          Content: >-
            {"type": "urn:tollgate:error:origin_not_allowed", "title": "Forbidden", "status": 403,
            "code": "origin_not_allowed", "error": "origin_not_allowed",
            "detail": "The request has neither Origin nor Referer."}
        minting:
          ContentType: APPLICATION_JSON
          Content: >-
            {"type": "urn:tollgate:error:rate_limit_exceeded", "title": "Too Many Requests", "status": 429,
            "code": "rate_limit_exceeded", "detail": "The rate limit edge_mint is used up.",
            "error": {"kind": "DENY", "reasonKey": "coreui.errors.ai.minibob.rateLimited"},
            "limit": "edge_mint", "retry_after": 300}
        model:
          ContentType: APPLICATION_JSON
          Content: >-
            {"type": "urn:tollgate:error:rate_limit_exceeded", "title": "Too Many Requests", "status": 429,
            "code": "RATE_LIMIT_EXCEEDED", "detail": "The rate limit edge_model is used up.",
            "error": {"code": "RATE_LIMIT_EXCEEDED", "message": "The rate limit edge_model is used up."},
            "limit": "edge_model", "retry_after": 600}
      Rules:
        # Later rules let a CORS preflight be, or a browser could not read their refusals. API Gateway obeys the
        # override header, so a request that has it is no preflight.
        - Name: label-preflights
          Priority: 0
          Statement:
            AndStatement:
              Statements:
                - RegexMatchStatement:
                    RegexString: ^OPTIONS$
                    FieldToMatch: {Method: {}}
                    TextTransformations: [{Priority: 0, Type: NONE}]
                - NotStatement:
                    Statement:
                      SizeConstraintStatement:
                        FieldToMatch: {SingleHeader: {Name: x-http-method-override}}
                        ComparisonOperator: GT
                        Size: 0
                        TextTransformations: [{Priority: 0, Type: NONE}]
          Action: {Count: {}}
          RuleLabels: [{Name: preflight}]
          VisibilityConfig: {MetricName: label-preflights, CloudWatchMetricsEnabled: true, SampledRequestsEnabled: false}

        # With the gate's own exceptions, so that a blocked operator can still lift the block.
        - !If
          - SeesCallers
          - Name: blocked-addresses
            Priority: 10
            Statement:
              AndStatement:
                Statements:
                  - OrStatement:
                      Statements:
                        - IPSetReferenceStatement: {Arn: !GetAtt Ipv4Set.Arn}
                        - IPSetReferenceStatement: {Arn: !GetAtt Ipv6Set.Arn}
                  - NotStatement:
                      Statement:
                        RegexMatchStatement:
                          RegexString: ^(/live)?/(api/v1/admin/.*|api/v[12]/report|api/v1/blocklist|healthz|\.well-known/jwks\.json|console|tollgate/.*\.(js|css|svg))$
                          FieldToMatch: {UriPath: {}}
                          TextTransformations: [{Priority: 0, Type: URL_DECODE}, {Priority: 1, Type: NORMALIZE_PATH}]
                  - NotStatement: {Statement: {LabelMatchStatement: {Scope: LABEL, Key: preflight}}}
            Action:
              Block:
                CustomResponse:
                  ResponseCode: 403
                  CustomResponseBodyKey: blocked
                  ResponseHeaders:
                    - {Name: Cache-Control, Value: no-store}
                    - {Name: Access-Control-Allow-Origin, Value: "*"}
            VisibilityConfig: {MetricName: blocked-addresses, CloudWatchMetricsEnabled: true, SampledRequestsEnabled: false}
          - !Ref AWS::NoValue

        - !If
          - SeesCallers
          - Name: session-minting
            Priority: 20
            Statement:
              RateBasedStatement:
                Limit: 10
                EvaluationWindowSec: 300
                AggregateKeyType: IP
                ScopeDownStatement:
                  AndStatement:
                    Statements:
                      - RegexMatchStatement:
                          RegexString: ^(/live)?/api/ai/[^/]+/session$
                          FieldToMatch: {UriPath: {}}
                          TextTransformations: [{Priority: 0, Type: URL_DECODE}, {Priority: 1, Type: NORMALIZE_PATH}]
                      - NotStatement: {Statement: {LabelMatchStatement: {Scope: LABEL, Key: preflight}}}
            Action:
              Block:
                CustomResponse:
                  ResponseCode: 429
                  CustomResponseBodyKey: minting
                  ResponseHeaders:
                    - {Name: Cache-Control, Value: no-store}
                    - {Name: Access-Control-Allow-Origin, Value: "*"}
                    - {Name: Access-Control-Expose-Headers, Value: Retry-After}
                    - {Name: Retry-After, Value: "300"}
            VisibilityConfig: {MetricName: session-minting, CloudWatchMetricsEnabled: true, SampledRequestsEnabled: false}
          - !Ref AWS::NoValue

        - !If
          - SeesCallers
          - Name: grant-minting
            Priority: 21
            Statement:
              RateBasedStatement:
                Limit: 10
                EvaluationWindowSec: 300
                AggregateKeyType: IP
                ScopeDownStatement:
                  AndStatement:
                    Statements:
                      - RegexMatchStatement:
                          RegexString: ^(/live)?/api/ai/[^/]+/grant$
                          FieldToMatch: {UriPath: {}}
                          TextTransformations: [{Priority: 0, Type: URL_DECODE}, {Priority: 1, Type: NORMALIZE_PATH}]
                      - NotStatement: {Statement: {LabelMatchStatement: {Scope: LABEL, Key: preflight}}}
            Action:
              Block:
                CustomResponse:
                  ResponseCode: 429
                  CustomResponseBodyKey: minting
                  ResponseHeaders:
                    - {Name: Cache-Control, Value: no-store}
                    - {Name: Access-Control-Allow-Origin, Value: "*"}
                    - {Name: Access-Control-Expose-Headers, Value: Retry-After}
                    - {Name: Retry-After, Value: "300"}
            VisibilityConfig: {MetricName: grant-minting, CloudWatchMetricsEnabled: true, SampledRequestsEnabled: false}
          - !Ref AWS::NoValue

        - !If
          - SeesCallers
          - Name: model-calls
            Priority: 22
            Statement:
              RateBasedStatement:
                Limit: 30
                EvaluationWindowSec: 600
                AggregateKeyType: IP
                ScopeDownStatement:
                  AndStatement:
                    Statements:
                      - RegexMatchStatement:
                          RegexString: ^(/live)?/(v1/(execute|chat/completions|responses(/compact|/input_tokens)?|embeddings|messages(/count_tokens)?|images/generations|models(/.+)?)|v1beta/models/.+|model/.+/[a-z-]+)$
                          FieldToMatch: {UriPath: {}}
                          TextTransformations: [{Priority: 0, Type: URL_DECODE}, {Priority: 1, Type: NORMALIZE_PATH}]
                      - OrStatement: # Only grants are counted. On /v1/execute, the grant is in the body.
                          Statements:
                            - RegexMatchStatement:
                                RegexString: /v1/execute$
                                FieldToMatch: {UriPath: {}}
                                TextTransformations: [{Priority: 0, Type: URL_DECODE}, {Priority: 1, Type: NORMALIZE_PATH}]
                            - RegexMatchStatement:
                                RegexString: (^|[^A-Za-z0-9_.-])tgg\.
                                FieldToMatch: {SingleHeader: {Name: authorization}}
                                TextTransformations: [{Priority: 0, Type: NONE}]
                            - RegexMatchStatement:
                                RegexString: (^|[^A-Za-z0-9_.-])tgg\.
                                FieldToMatch: {SingleHeader: {Name: x-api-key}}
                                TextTransformations: [{Priority: 0, Type: NONE}]
                            - RegexMatchStatement:
                                RegexString: (^|[^A-Za-z0-9_.-])tgg\.
                                FieldToMatch: {SingleHeader: {Name: api-key}}
                                TextTransformations: [{Priority: 0, Type: NONE}]
                            - RegexMatchStatement:
                                RegexString: (^|[^A-Za-z0-9_.-])tgg\.
                                FieldToMatch: {SingleHeader: {Name: x-goog-api-key}}
                                TextTransformations: [{Priority: 0, Type: NONE}]
                      - NotStatement: {Statement: {LabelMatchStatement: {Scope: LABEL, Key: preflight}}}
            Action:
              Block:
                CustomResponse:
                  ResponseCode: 429
                  CustomResponseBodyKey: model
                  ResponseHeaders:
                    - {Name: Cache-Control, Value: no-store}
                    - {Name: Access-Control-Allow-Origin, Value: "*"}
                    - {Name: Access-Control-Expose-Headers, Value: Retry-After}
                    - {Name: Retry-After, Value: "600"}
            VisibilityConfig: {MetricName: model-calls, CloudWatchMetricsEnabled: true, SampledRequestsEnabled: false}
          - !Ref AWS::NoValue

        - !If
          - RequiresOrigin
          - Name: missing-origin
            Priority: 30
            Statement:
              AndStatement:
                Statements:
                  - RegexMatchStatement:
                      RegexString: !Sub ^(/live)?(${BrowserPaths})
                      FieldToMatch: {UriPath: {}}
                      TextTransformations: [{Priority: 0, Type: URL_DECODE}, {Priority: 1, Type: NORMALIZE_PATH}]
                  - NotStatement:
                      Statement:
                        OrStatement:
                          Statements:
                            - RegexMatchStatement:
                                RegexString: ^(GET|HEAD)$
                                FieldToMatch: {Method: {}}
                                TextTransformations: [{Priority: 0, Type: NONE}]
                            - SizeConstraintStatement:
                                FieldToMatch: {SingleHeader: {Name: origin}}
                                ComparisonOperator: GT
                                Size: 0
                                TextTransformations: [{Priority: 0, Type: NONE}]
                            - SizeConstraintStatement:
                                FieldToMatch: {SingleHeader: {Name: referer}}
                                ComparisonOperator: GT
                                Size: 0
                                TextTransformations: [{Priority: 0, Type: NONE}]
            Action:
              Block:
                CustomResponse:
                  ResponseCode: 403
                  CustomResponseBodyKey: origin
                  ResponseHeaders:
                    - {Name: Cache-Control, Value: no-store}
                    - {Name: Access-Control-Allow-Origin, Value: "*"}
            VisibilityConfig: {MetricName: missing-origin, CloudWatchMetricsEnabled: true, SampledRequestsEnabled: false}
          - !Ref AWS::NoValue

        # The only managed group that all callers meet. A prompt may well quote an exploit, so its rules on bodies and
        # queries only count. The core rule set is left out: it blocks bodies over 8 KB, clients with no User-Agent,
        # and text that looks like HTML or a path.
        - Name: known-bad-inputs
          Priority: 40
          Statement:
            ManagedRuleGroupStatement:
              VendorName: AWS
              Name: AWSManagedRulesKnownBadInputsRuleSet
              RuleActionOverrides:
                - {Name: JavaDeserializationRCE_BODY, ActionToUse: {Count: {}}}
                - {Name: JavaDeserializationRCE_QUERYSTRING, ActionToUse: {Count: {}}}
                - {Name: Log4JRCE_BODY, ActionToUse: {Count: {}}}
                - {Name: Log4JRCE_QUERYSTRING, ActionToUse: {Count: {}}}
                - {Name: ReactJSRCE_BODY, ActionToUse: {Count: {}}}
          OverrideAction: {None: {}}
          VisibilityConfig: {MetricName: known-bad-inputs, CloudWatchMetricsEnabled: true, SampledRequestsEnabled: false}

        # Last, because it is billed for each request that it inspects.
        - !If
          - ControlsBots
          - Name: bot-control
            Priority: 50
            Statement:
              ManagedRuleGroupStatement:
                VendorName: AWS
                Name: AWSManagedRulesBotControlRuleSet
                ManagedRuleGroupConfigs:
                  - AWSManagedRulesBotControlRuleSet: {InspectionLevel: COMMON}
                ScopeDownStatement:
                  AndStatement:
                    Statements:
                      - RegexMatchStatement:
                          RegexString: !Sub ^(/live)?(/v1/execute$|${BrowserPaths})
                          FieldToMatch: {UriPath: {}}
                          TextTransformations: [{Priority: 0, Type: URL_DECODE}, {Priority: 1, Type: NORMALIZE_PATH}]
                      - NotStatement: {Statement: {LabelMatchStatement: {Scope: LABEL, Key: preflight}}}
            OverrideAction: {None: {}}
            VisibilityConfig: {MetricName: bot-control, CloudWatchMetricsEnabled: true, SampledRequestsEnabled: false}
          - !Ref AWS::NoValue

  Association:
    Type: AWS::WAFv2::WebACLAssociation
    Properties:
      ResourceArn: !Ref StageArn
      WebACLArn: !GetAtt WebAcl.Arn

Outputs:
  Ipv4SetArn:
    Value: !GetAtt Ipv4Set.Arn
  Ipv6SetArn:
    Value: !GetAtt Ipv6Set.Arn
