# docs/incidents.md says what to do about each alarm.
AWSTemplateFormatVersion: "2010-09-09"
Description: Tollgate's alarms and dashboard

Parameters:
  GateName: {Type: String}
  AlarmEmail: {Type: String}
  WithDashboard: {Type: String, AllowedValues: ["true", "false"]}
  DailyModelTokensAlarm: {Type: Number}
  ArchiveFunction: {Type: String}
  AuditStreamArn: {Type: String}
  EdgeSyncFunction: {Type: String} # empty without the firewall
  RotationFunction: {Type: String}
  UpkeepFunction: {Type: String}

Conditions:
  HasEmail: !Not [!Equals [!Ref AlarmEmail, none]]
  HasDashboard: !Equals [!Ref WithDashboard, "true"]
  HasEdgeSync: !Not [!Equals [!Ref EdgeSyncFunction, ""]]

Resources:
  AlarmTopic:
    Type: AWS::SNS::Topic
    Metadata:
      checkov:
        skip:
          - {id: CKV_AWS_26, comment: "CloudWatch cannot publish under SNS's default key, and alarms hold no secret."}

  AlarmSubscription:
    Type: AWS::SNS::Subscription
    Condition: HasEmail
    Properties: {TopicArn: !Ref AlarmTopic, Protocol: email, Endpoint: !Ref AlarmEmail}

  Errors:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-errors
      AlarmDescription: Requests or jobs fail. The field cause in the function log says why.
      Namespace: Tollgate
      MetricName: Errors
      Dimensions: [{Name: stack, Value: !Ref GateName}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 10
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  GatewayErrors:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-gateway-errors
      AlarmDescription: The API answers 5xx. If the errors alarm is quiet, look at Lambda and at the upstream.
      Namespace: AWS/ApiGateway
      MetricName: 5XXError
      Dimensions: [{Name: ApiName, Value: !Ref GateName}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 2
      ComparisonOperator: GreaterThanThreshold
      Threshold: 10
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ModelTokens:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-model-tokens
      AlarmDescription: Grants used more model tokens in a day than expected.
      Namespace: Tollgate
      MetricName: ModelTokens
      Dimensions: [{Name: stack, Value: !Ref GateName}]
      Statistic: Sum
      Period: 86400
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: !Ref DailyModelTokensAlarm
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  BudgetWarning:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-budget-warning
      AlarmDescription: A budget by everyone has passed its warn_at. The audit record budget.warn names it.
      Namespace: Tollgate
      MetricName: BudgetWarnings
      Dimensions: [{Name: stack, Value: !Ref GateName}, {Name: by, Value: everyone}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  BudgetExhausted:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-budget-exhausted
      AlarmDescription: A budget by everyone has refused a call. The audit record budget.exhaust names it.
      Namespace: Tollgate
      MetricName: BudgetsExhausted
      Dimensions: [{Name: stack, Value: !Ref GateName}, {Name: by, Value: everyone}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  CostOverruns:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-cost-overruns
      AlarmDescription: A call cost more than it held. The log line budget.overrun names the model or route.
      Namespace: Tollgate
      MetricName: CostOverruns
      Dimensions: [{Name: stack, Value: !Ref GateName}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ModelDown:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-model-down
      AlarmDescription: A model's provider keeps failing. The audit record model.down names the model.
      Namespace: Tollgate
      MetricName: ModelsDown
      Dimensions: [{Name: stack, Value: !Ref GateName}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ProviderAccount:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-provider-account
      AlarmDescription: A provider refuses your key, or your credit with it is spent. The log line model.account_refused names the model.
      Namespace: Tollgate
      MetricName: ProviderAccountErrors
      Dimensions: [{Name: stack, Value: !Ref GateName}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  WebhookFailing:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-webhook-failing
      AlarmDescription: A webhook has not taken an event for five minutes. The log line webhook.failed names it.
      Namespace: Tollgate
      MetricName: WebhooksFailing
      Dimensions: [{Name: stack, Value: !Ref GateName}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  TokenOverruns:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-token-overruns
      AlarmDescription: A model returned more tokens than it was asked for. Check max_tokens_field.
      Namespace: Tollgate
      MetricName: TokenOverruns
      Dimensions: [{Name: stack, Value: !Ref GateName}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ServiceKeyExpiring:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-service-key-expiring
      AlarmDescription: A service key ends within 14 days. The log line token.expiring has its id. Run tollgate token rotate.
      Namespace: Tollgate
      MetricName: ServiceKeysExpiring
      Dimensions: [{Name: stack, Value: !Ref GateName}]
      Statistic: Sum
      Period: 7200 # two runs of the job, so that the alarm does not flap
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  AuditAltered:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-audit-altered
      AlarmDescription: Something changed or removed an audit record. Run tollgate stack verify-archive.
      Namespace: Tollgate
      MetricName: AuditAltered
      Dimensions: [{Name: stack, Value: !Ref GateName}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ArchiveLate:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-archive-late
      AlarmDescription: For 15 minutes the archive has been behind, or its trigger off. The stream keeps records for 24 hours.
      Metrics: # A trigger that is off reports no age. One that is on polls the stream even when it is empty.
        - {Id: late, Expression: "IF(FILL(polls, 0) == 0 OR FILL(age, 0) > 300000, 1, 0)"}
        - Id: age
          ReturnData: false
          MetricStat:
            Period: 300
            Stat: Maximum
            Metric:
              Namespace: AWS/Lambda
              MetricName: IteratorAge
              Dimensions: [{Name: FunctionName, Value: !Ref ArchiveFunction}]
        - Id: polls
          ReturnData: false
          MetricStat:
            Period: 300
            Stat: SampleCount
            Metric:
              Namespace: AWS/DynamoDB
              MetricName: SuccessfulRequestLatency
              Dimensions:
                - {Name: TableName, Value: !Sub "${GateName}-audit"}
                - {Name: Operation, Value: GetRecords}
                - {Name: StreamLabel, Value: !Select [3, !Split [/, !Ref AuditStreamArn]]}
      EvaluationPeriods: 3
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: breaching
      AlarmActions: [!Ref AlarmTopic]

  RotationFailed:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-rotation-failed
      AlarmDescription: A key rotation failed. The current key still works.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref RotationFunction}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  EdgeSyncFailing:
    Type: AWS::CloudWatch::Alarm
    Condition: HasEdgeSync
    Properties:
      AlarmName: !Sub ${GateName}-edge-sync-failing
      AlarmDescription: The IP sets are stale, so WAF may still refuse an address whose block was lifted.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref EdgeSyncFunction}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 2
      ComparisonOperator: GreaterThanThreshold
      Threshold: 2
      TreatMissingData: breaching # a job that does not run reports no errors
      AlarmActions: [!Ref AlarmTopic]

  UpkeepFailing:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-upkeep-failing
      AlarmDescription: The blocklist is not being compacted, so loading it gets slower.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref UpkeepFunction}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 2
      ComparisonOperator: GreaterThanThreshold
      Threshold: 2
      TreatMissingData: breaching # a job that does not run reports no errors
      AlarmActions: [!Ref AlarmTopic]

  StoreThrottled:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${GateName}-store-throttled
      AlarmDescription: DynamoDB throttles a table or an index. A limit that everyone shares may need more shards.
      Metrics:
        - {Id: total, Expression: SUM(METRICS())}
        - Id: state_reads
          ReturnData: false
          MetricStat:
            Period: 300
            Stat: Sum
            Metric:
              Namespace: AWS/DynamoDB
              MetricName: ReadThrottleEvents
              Dimensions: [{Name: TableName, Value: !Sub "${GateName}-state"}]
        - Id: state_writes
          ReturnData: false
          MetricStat:
            Period: 300
            Stat: Sum
            Metric:
              Namespace: AWS/DynamoDB
              MetricName: WriteThrottleEvents
              Dimensions: [{Name: TableName, Value: !Sub "${GateName}-state"}]
        - Id: data_reads
          ReturnData: false
          MetricStat:
            Period: 300
            Stat: Sum
            Metric:
              Namespace: AWS/DynamoDB
              MetricName: ReadThrottleEvents
              Dimensions: [{Name: TableName, Value: !Sub "${GateName}-data"}]
        - Id: data_writes
          ReturnData: false
          MetricStat:
            Period: 300
            Stat: Sum
            Metric:
              Namespace: AWS/DynamoDB
              MetricName: WriteThrottleEvents
              Dimensions: [{Name: TableName, Value: !Sub "${GateName}-data"}]
        # Only updates write this table. A throttled index fails them too.
        - Id: calls_writes
          ReturnData: false
          MetricStat:
            Period: 300
            Stat: Sum
            Metric:
              Namespace: AWS/DynamoDB
              MetricName: ThrottledRequests
              Dimensions:
                - {Name: TableName, Value: !Sub "${GateName}-calls"}
                - {Name: Operation, Value: UpdateItem}
        # Only queries read this table. Unlike the events, this metric covers its indexes too.
        - Id: audit_reads
          ReturnData: false
          MetricStat:
            Period: 300
            Stat: Sum
            Metric:
              Namespace: AWS/DynamoDB
              MetricName: ThrottledRequests
              Dimensions:
                - {Name: TableName, Value: !Sub "${GateName}-audit"}
                - {Name: Operation, Value: Query}
        - Id: audit_writes
          ReturnData: false
          MetricStat:
            Period: 300
            Stat: Sum
            Metric:
              Namespace: AWS/DynamoDB
              MetricName: WriteThrottleEvents
              Dimensions: [{Name: TableName, Value: !Sub "${GateName}-audit"}]
        - Id: by_tenant_writes
          ReturnData: false
          MetricStat:
            Period: 300
            Stat: Sum
            Metric:
              Namespace: AWS/DynamoDB
              MetricName: WriteThrottleEvents
              Dimensions:
                - {Name: TableName, Value: !Sub "${GateName}-audit"}
                - {Name: GlobalSecondaryIndexName, Value: by_tenant}
        - Id: by_actor_writes
          ReturnData: false
          MetricStat:
            Period: 300
            Stat: Sum
            Metric:
              Namespace: AWS/DynamoDB
              MetricName: WriteThrottleEvents
              Dimensions:
                - {Name: TableName, Value: !Sub "${GateName}-audit"}
                - {Name: GlobalSecondaryIndexName, Value: by_actor}
        - Id: by_action_writes
          ReturnData: false
          MetricStat:
            Period: 300
            Stat: Sum
            Metric:
              Namespace: AWS/DynamoDB
              MetricName: WriteThrottleEvents
              Dimensions:
                - {Name: TableName, Value: !Sub "${GateName}-audit"}
                - {Name: GlobalSecondaryIndexName, Value: by_action}
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 50
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Condition: HasDashboard
    Properties:
      DashboardName: !Sub ${GateName}-${AWS::Region}
      DashboardBody: !Sub |
        {"widgets": [
          {"type": "metric", "width": 12, "properties": {"title": "Requests", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
            ["Tollgate", "Admitted", "stack", "${GateName}"],
            ["Tollgate", "Refused", "stack", "${GateName}"],
            ["Tollgate", "Errors", "stack", "${GateName}"]]}},
          {"type": "metric", "width": 12, "properties": {"title": "Refused, by reason", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
            [{"expression": "SEARCH('{Tollgate,stack,reason} MetricName=\"Refused\" stack=\"${GateName}\"', 'Sum', 300)", "id": "all"}]]}},
          {"type": "metric", "width": 12, "properties": {"title": "Errors, by reason", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
            [{"expression": "SEARCH('{Tollgate,stack,reason} MetricName=\"Errors\" stack=\"${GateName}\"', 'Sum', 300)", "id": "all"}]]}},
          {"type": "metric", "width": 12, "properties": {"title": "Model tokens, by profile", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
            [{"expression": "SEARCH('{Tollgate,stack,profile} MetricName=\"ModelTokens\" stack=\"${GateName}\"', 'Sum', 300)", "id": "all"}]]}},
          {"type": "metric", "width": 12, "properties": {"title": "Latency, with the upstream", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
            ["AWS/ApiGateway", "Latency", "ApiName", "${GateName}", {"stat": "p50"}],
            ["AWS/ApiGateway", "Latency", "ApiName", "${GateName}", {"stat": "p99"}]]}},
          {"type": "metric", "width": 12, "properties": {"title": "Blocked by WAF, by rule", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
            [{"expression": "SEARCH('{AWS/WAFV2,Region,Rule,WebACL} MetricName=\"BlockedRequests\" WebACL=\"${GateName}\"', 'Sum', 300)", "id": "all"}]]}},
          {"type": "metric", "width": 12, "properties": {"title": "Write units", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
            ["AWS/DynamoDB", "ConsumedWriteCapacityUnits", "TableName", "${GateName}-state"],
            ["AWS/DynamoDB", "ConsumedWriteCapacityUnits", "TableName", "${GateName}-data"],
            ["AWS/DynamoDB", "ConsumedWriteCapacityUnits", "TableName", "${GateName}-calls"],
            ["AWS/DynamoDB", "ConsumedWriteCapacityUnits", "TableName", "${GateName}-audit"]]}},
          {"type": "metric", "width": 12, "properties": {"title": "Bans", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
            ["Tollgate", "Bans", "stack", "${GateName}"]]}},
          {"type": "log", "width": 8, "properties": {"title": "Cost, by model", "region": "${AWS::Region}", "view": "bar",
            "query": "SOURCE '/tollgate/${GateName}/functions' | filter event = 'call' | stats sum(cost) as dollars by model"}},
          {"type": "log", "width": 8, "properties": {"title": "Failed calls, by model", "region": "${AWS::Region}", "view": "bar",
            "query": "SOURCE '/tollgate/${GateName}/functions' | filter event = 'call' and outcome in ['failed', 'in_doubt'] | stats count(*) as calls by model"}},
          {"type": "log", "width": 8, "properties": {"title": "Milliseconds to the first byte, by model", "region": "${AWS::Region}", "view": "bar",
            "query": "SOURCE '/tollgate/${GateName}/functions' | filter event = 'call' | stats pct(first_byte_ms, 50) as median, pct(first_byte_ms, 99) as p99 by model"}},
          {"type": "log", "width": 24, "properties": {"title": "Latest errors", "region": "${AWS::Region}",
            "query": "SOURCE '/tollgate/${GateName}/functions' | filter level = 'ERROR' | fields `function`, cause, request_id | sort @timestamp desc | limit 20"}}
        ]}

Outputs:
  AlarmTopic:
    Value: !Ref AlarmTopic
