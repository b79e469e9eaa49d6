// Each provider's settings from docs/members.md, and claims in its shape. Run alone, this prints the settings as TOML.

const cognito = { roles_claim: "cognito:groups" };
const groups = { "cognito:groups": ["viewer"] };
export const ZITADEL_ROLES = "urn:zitadel:iam:org:project:roles";
const ZITADEL_OWNER = "urn:zitadel:iam:user:resourceowner:id";

/** Every token is for the audience `my.app`, and means a viewer of the tenant `42`.
 * @type {Record<string, [settings: Record<string, unknown>, claims: Record<string, unknown>]>} */
export const PROVIDERS = {
  "cognito-id": [
    { ...cognito, tenant_claim: "custom:tenant_id" },
    { ...groups, "custom:tenant_id": "42", token_use: "id" },
  ],
  "cognito-access": [
    { ...cognito, audience_claim: "client_id", default_tenant: "42" },
    { ...groups, aud: undefined, client_id: "my.app", token_use: "access" },
  ],
  auth0: [
    { roles_claim: "https://app.example/roles", tenant_claim: "org_id" },
    { aud: ["my.app", "https://auth0.example/userinfo"], "https://app.example/roles": ["viewer"], org_id: "42" },
  ],
  "keycloak-realm": [
    { roles_claim: "realm_access.roles", tenant_claim: "organization", audience_claim: "azp" },
    { aud: "account", azp: "my.app", realm_access: { roles: ["viewer"] }, organization: ["42"] },
  ],
  "keycloak-client": [
    { roles_claim: "resource_access.my.app.roles", tenant_claim: "organization" },
    { resource_access: { "my.app": { roles: ["viewer"] }, account: { roles: ["operator"] } }, organization: { 42: {} } },
  ],
  entra: [
    { roles_claim: "roles", tenant_claim: "tid" },
    { roles: ["viewer"], tid: "42", ver: "2.0" },
  ],
  clerk: [
    { roles_claim: "o.rol", tenant_claim: "o.id", audience_claim: "azp" },
    { aud: undefined, azp: "my.app", o: { id: "42", rol: "viewer" }, v: 2 },
  ],
  supabase: [
    { roles_claim: "app_metadata.roles", tenant_claim: "app_metadata.tenant_id" },
    {
      role: "authenticated",
      app_metadata: { roles: ["viewer"], tenant_id: "42" },
      user_metadata: { roles: ["operator"] },
    },
  ],
  firebase: [
    { tenant_claim: "firebase.tenant", default_roles: ["viewer"] },
    { firebase: { tenant: "42", sign_in_provider: "password" } },
  ],
  zitadel: [
    { roles_claim: ZITADEL_ROLES, tenant_claim: ZITADEL_OWNER },
    { [ZITADEL_OWNER]: "42", [ZITADEL_ROLES]: { viewer: { 42: "acme.example" }, operator: { 7: "other.example" } } },
  ],
  "numeric-tenant": [{}, { tenant_id: 42, roles: ["viewer"] }],
};

if (process.argv[1] === import.meta.filename) {
  const jwks_url = `http://127.0.0.1:${process.env.ISSUER_PORT}/.well-known/jwks.json`;
  for (const [name, [settings]] of Object.entries(PROVIDERS)) {
    const entry = { issuer: `https://${name}.example`, audience: "my.app", jwks_url, ...settings };
    console.log("\n[[auth.issuers]]");
    for (const [key, value] of Object.entries(entry)) console.log(`${key} = ${JSON.stringify(value)}`);
  }
}
