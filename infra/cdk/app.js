// Tollgate, nested in a stack of yours. The context value `template` is the file that `sam package` wrote.
import { App, CfnOutput, CfnStack, Fn, Stack } from "aws-cdk-lib";
import { Asset } from "aws-cdk-lib/aws-s3-assets";
import { Secret } from "aws-cdk-lib/aws-secretsmanager";

const app = new App();
const stack = new Stack(app, "Shop");

const template = new Asset(stack, "GateTemplate", { path: app.node.getContext("template") });
const gate = new CfnStack(stack, "Gate", {
  templateUrl: template.httpUrl,
  // Without GateName, the tables and secrets would take the nested stack's random name.
  parameters: { GateName: "shop", AlarmEmail: "owner@example.com", Firewall: "false", Dashboard: "false" },
});

/**
 * @param {string} name
 * @returns {string}
 */
const output = (name) => gate.getAtt(`Outputs.${name}`).toString();

// For `secret = { name = "APP_KEY", … }` in tollgate.toml. Let your API read it too.
new Secret(stack, "AppKey", { secretName: Fn.join("/", [output("GateName"), "upstream", "APP_KEY"]) });

new CfnOutput(stack, "Url", { value: output("Url") });
new CfnOutput(stack, "JwksUrl", { value: output("JwksUrl") });
