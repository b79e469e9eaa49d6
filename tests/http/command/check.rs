use tempfile::TempDir;

use super::run;
use crate::support::DEFAULT_CONFIG;

const ROUTE: &str = "[upstreams.app]\nurl = 'example:app'\n[[routes]]\nupstream = 'app'\n";

async fn check(file: impl AsRef<[u8]>) -> (bool, String, String) {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("tollgate.toml"), file).unwrap();
    run(folder.path(), &["check"]).await
}

#[tokio::test]
async fn a_mistake_is_reported_with_its_line_column_and_cause() {
    let route = |rest: &str| format!("{ROUTE}{rest}");
    for (file, place, cause) in [
        ("[credits]\nbootsrap = 5".into(), "line 2, column 1", "did you mean `bootstrap`?"),
        ("[credits]\ncap = -1".into(), "line 2, column 7", "a whole number"),
        ("[credits]\nrefresh = 200".into(), "line 2, column 11", "credits.cap, which is 150"),
        ("[pow]\nlifetime = 120".into(), "line 2, column 12", "with its unit"),
        ("[gate]\norigins = ['*']".into(), "line 2, column 11", "not an origin"),
        ("[upstreams.a]\nurl = 'ftp://a'".into(), "line 2, column 7", "https://"),
        ("[upstreams.a]\nurl = 'http://a'\ntimeout = '15m'".into(), "line 3, column 11", "at most 14m"),
        ("[pow\n".into(), "line 1, column 5", "]"),
        (route("caller = 'public'\nmatch = 'GET /healthz'"), "line 6, column 9", "shadow the gate's own"),
        (route("caller = 'public'\nmatch = ['GET /{a}', 'GET /{b}']"), "line 6, column 22", "same requests"),
        (route("caller = 'public'\nmatch = 'GET /a/*'"), "line 6, column 9", "{*name}"),
        (route("caller = 'public'\nmatch = 'GET /a'\ncost = 1"), "line 7, column 8", "no effect"),
        (route("caller = 'visitor'\nmatch = 'GET /a'\ncost = 151"), "line 7, column 8", "more than a session can hold"),
        (route("caller = 'visitor'\nmatch = 'GET /a'"), "line 3, column 1", "cost is required"),
        (route("caller = 'public'\nmatch = 'GET /a'\nlimits = ['raed']"), "line 7, column 10", "did you mean `read`?"),
        (route("caller = 'public'\nmatch = 'GET /a'\nlimits = ['read']"), "line 7, column 10", "have no user"),
    ] {
        let (ok, _, errors) = check(&file).await;
        assert!(
            !ok && errors.contains(&format!("tollgate.toml: {place}: ")) && errors.contains(cause),
            "{file}\n{errors}"
        );
    }
}

#[tokio::test]
async fn the_file_reads_the_same_as_windows_editors_save_it() {
    let expected = check(DEFAULT_CONFIG).await;
    assert!(expected.0, "{}", expected.2);
    let windows = format!("\u{feff}{}", DEFAULT_CONFIG.replace('\n', "\r\n"));
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let near_misses = DEFAULT_CONFIG.replace("POST /", "post  /").replace(r#""24h""#, r#""24 hours""#);
    for file in [
        windows.clone().into_bytes(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        near_misses.into_bytes(),
    ] {
        assert_eq!(check(file).await, expected);
    }
    assert!(check(utf16(DEFAULT_CONFIG, u16::to_le_bytes)).await.2.contains("save the file as UTF-8"));
    assert!(
        check(b"# ok\n# caf\xe9")
            .await
            .2
            .contains("line 2, column 6: this character is neither UTF-8 nor marked as UTF-16")
    );
}

#[tokio::test]
async fn the_worst_day_is_a_number_or_comes_with_the_setting_that_would_bound_it() {
    let (_, report, _) = check(DEFAULT_CONFIG).await;
    let row = |report: &str, name: &str| report.lines().find(|line| line.contains(name)).unwrap().to_owned();
    assert!(
        row(&report, "minibob")
            .ends_with("10000 upstream calls (limit ceiling), 4200000 output tokens, 164190000 input bytes")
    );
    assert!(
        row(&report, "POST /api/summarize").contains(r#"unbounded: the route's limits has none with by = "everyone""#)
    );

    for (limit, most) in [
        ("kind = 'fixed', count = 10, per = '1h'", 240),
        ("kind = 'fixed', count = 10, per = '7h'", 50),
        ("kind = 'sliding', count = 10, per = '7h'", 40),
        ("kind = 'sliding', count = 10, per = '48h'", 10),
        ("kind = 'bucket', count = 10, per = '1h', burst = 30", 270),
    ] {
        let route = format!("{ROUTE}match = 'GET /a'\ncaller = 'public'\nlimits = ['mint_burst', 'all']\n");
        let (_, report, _) = check(format!("{route}[limits]\nall = {{ {limit}, by = 'everyone' }}")).await;
        assert!(
            row(&report, "GET /a").contains(&format!(" {most} upstream calls")) && !report.contains("unbounded"),
            "{report}"
        );
    }
}

#[tokio::test]
async fn a_period_that_is_not_the_calendars_is_valid_and_gets_a_warning() {
    let limit =
        |kind: &str, per: &str| format!("limits.l = {{ kind = '{kind}', count = 1, per = '{per}', by = 'everyone' }}");
    for (file, warning) in [
        (limit("fixed", "30d"), Some("no calendar month")),
        (limit("fixed", "365d"), Some("no calendar year")),
        (limit("fixed", "1week"), Some("renews on a Thursday")),
        ("meters.m = { max = 1, per = '30d', by = 'tenant' }".into(), Some("meters.m.per is no calendar month")),
        (limit("fixed", "24h"), None),
        (limit("sliding", "30d"), None),
    ] {
        let (ok, output, _) = check(&file).await;
        assert!(ok && output.contains(warning.unwrap_or("")), "{file}\n{output}");
        assert_eq!(output.contains("warning"), warning.is_some(), "{file}");
    }
}

#[tokio::test]
async fn the_advice_fits_the_ceiling_that_the_file_has() {
    let route = format!("{ROUTE}match = 'GET /a'\ncaller = 'public'\n");
    let limit =
        |name: &str, by: &str| format!("limits.{name} = {{ kind = 'fixed', count = 1, per = '1h', by = '{by}' }}\n");
    for (limits, advice) in [
        (String::new(), "and this to the file"),
        (limit("ceiling", "everyone"), "add \"ceiling\" to its `limits`"),
        (limit("all", "everyone"), "add \"all\" to its `limits`"),
        (limit("ceiling", "address"), "give limits.ceiling by = \"everyone\""),
    ] {
        let (_, report, _) = check(format!("{limits}{route}")).await;
        assert!(report.contains(advice) && report.contains("[limits]") == limits.is_empty(), "{report}");
    }
}

#[tokio::test]
async fn a_service_that_the_stack_cannot_call_gets_a_warning() {
    for (service, warns) in [("nonsense", true), ("lambda", false)] {
        let (ok, report, _) =
            check(format!("upstreams.a = {{ url = 'https://a.example', sigv4 = '{service}' }}")).await;
        assert!(ok && report.contains("warning: upstreams.a.sigv4") == warns, "{report}");
    }
}

const MODEL: &str = "upstreams.m.url = 'example:model'
budgets.daily = { max = 50, per = 'day', by = 'everyone' }
budgets.per_key = { max = 20, per = 'month', by = 'token' }
[models.fast]
upstream = 'm'
price = { input = 0.15, output = 0.6 }
max_input_tokens = 1000
max_output_tokens = 100
roles = ['customer']
budgets = ['per_key', 'daily']
";

#[tokio::test]
async fn a_price_or_budget_that_is_negative_missing_or_unknown_is_reported_with_its_line() {
    for (right, wrong, line, cause) in [
        ("max = 50", "max = -50", 2, "not negative"),
        ("max = 50, ", "", 2, "max"),
        ("'day'", "'year'", 2, "month"),
        ("'everyone'", "'everyone', warn_at = 80", 2, "at most 1"),
        ("0.15", "-0.15", 6, "not negative"),
        ("0.15", "nan", 6, "a number or a decimal string"),
        (", output = 0.6", "", 6, "output is required"),
        ("output = 0.6", "outptu = 0.6", 6, "did you mean `output`?"),
        ("price = { input = 0.15, output = 0.6 }", "", 4, "price"),
        ("'daily']", "'dayly']", 10, "did you mean `daily`?"),
        ("'daily']", "'per_key']", 10, "twice"),
        (
            "'token' }\n",
            "'token' }\nroutes = [{ match = 'GET /a', upstream = 'm', caller = 'public', price = 1, budgets = ['per_key'] }]\n",
            4,
            "everyone",
        ),
        (
            "'token' }\n",
            "'token' }\nroutes = [{ match = 'GET /a', upstream = 'm', caller = 'public', budgets = ['daily'] }]\n",
            4,
            "price",
        ),
    ] {
        let (ok, _, errors) = check(MODEL.replace(right, wrong)).await;
        assert!(!ok && errors.contains(&format!("line {line}, ")) && errors.contains(cause), "{wrong}\n{errors}");
    }
    let no_budget_counts =
        MODEL.replace("'token'", "'tenant'").replace(", 'daily']", "]") + "[grants.help]\nmodel = 'fast'";
    assert!(check(no_budget_counts).await.2.contains("line 12, "));
}

#[tokio::test]
async fn the_report_leads_with_the_worst_day_and_month_in_money() {
    let route = |terms: &str| {
        format!("{MODEL}[[routes]]\nmatch = 'GET /a'\nupstream = 'm'\ncaller = 'public'\nprice = 0.02\n{terms}")
    };
    let ceiling = "limits = ['c']\n[limits]\nc = { kind = 'fixed', count = 100, per = '24h', by = 'everyone' }";
    let with_fallback = |terms: &str| {
        let spare =
            "upstream = 'm'\nprice = { input = 0.15, output = 0.6 }\nmax_input_tokens = 1000\nmax_output_tokens = 100";
        format!("{MODEL}fallbacks = ['spare']\n{terms}\n[models.spare]\n{spare}")
    };
    for (file, conclusion) in [
        (MODEL.to_owned(), "at most $50 in a UTC day, and $1550 in a month."),
        (route("budgets = ['daily']"), "at most $50 in a UTC day, and $1550 in a month."),
        (route(ceiling), "at most $52 in a UTC day, and $1612 in a month."),
        (MODEL.replace("'day'", "'hour'"), "at most $1200 in a UTC day, and $37200 in a month."),
        (MODEL.replace("'day'", "'week'"), "at most $50 in a UTC day, and $300 in a month."),
        (MODEL.replace("per = 'day', ", ""), "at most $50 in a UTC day, and $50 in a month."),
        (with_fallback(""), "at most $50 in a UTC day, and $1550 in a month."),
        // 100 calls, each of which may be charged the dearest call of both models.
        (with_fallback(ceiling).replace(", 'daily']", "]"), "at most $76.80 in a UTC day, and $2380.80 in a month."),
        (route(""), "is unbounded."),
    ] {
        let (ok, report, errors) = check(file).await;
        assert!(ok && report.split("\n\n").nth(1).unwrap().ends_with(conclusion), "{report}{errors}");
    }
    let report = check(MODEL.replace(", 'daily']", "]")).await.1;
    assert!(report.contains("models.fast  unbounded"), "{report}");
}

#[tokio::test]
async fn the_report_says_what_its_worst_case_leaves_out_or_relies_on() {
    let upstream = |setting: &str| format!("upstreams.m.{setting}\n{MODEL}");
    let flat_priced = "[upstreams.o]\nurl = 'https://api.openai.com/v1'\n[[routes]]\nmatch = 'POST /a'\nupstream = 'o'
        caller = 'public'\nprice = 0.02\nbudgets = ['daily']";
    for (file, caveat) in [
        (format!("{MODEL}allow = ['web_search']"), "leaves out what `allow` passes: any fee for web_search"),
        (format!("{MODEL}{flat_priced}"), "its provider bills by the token"),
        (format!("{MODEL}unknown_fields = 'pass'"), "relies on unknown_fields costing nothing"),
        (MODEL.replace("0.6 }", "0.6, search = 0.01 }\nsearch_tokens = 500"), "at most its search_tokens, 500"),
        (upstream("count_tokens = true"), "relies on the provider's count of tokens"),
        (upstream("protocol = 'anthropic'"), "relies on signed thinking"),
    ] {
        let (ok, report, errors) = check(file).await;
        assert!(ok && report.contains(caveat), "{caveat}\n{report}{errors}");
    }
    assert!(!check(MODEL).await.1.contains("can cost more than it holds"));
}

#[tokio::test]
async fn a_grants_worst_call_counts_all_the_inputs_of_its_embeddings() {
    let file = "upstreams.m.url = 'example:model'
        limits.c = { kind = 'fixed', count = 100, per = '24h', by = 'everyone' }
        models.e = { upstream = 'm', price = { input = 8 }, max_input_tokens = 1000, framing_tokens = 0 }
        grants.minibob = { model = 'e', max_input_bytes = 50000, limits = ['c'] }";
    let (ok, report, errors) = check(file).await;
    assert!(ok && report.contains("at most $50 in a UTC day"), "{report}{errors}");
}

#[tokio::test]
async fn each_job_of_init_has_a_bounded_worst_day() {
    for (job, worst) in [("api", "9600 upstream calls"), ("page", "at most $4.80 in"), ("keys", "at most $50 in")] {
        let folder = TempDir::new().unwrap();
        assert!(run(folder.path(), &["init", "--job", job]).await.0);
        let (ok, report, _) = run(folder.path(), &["check"]).await;
        assert!(
            ok && report.contains(worst) && !report.contains("unbounded") && !report.contains("warning"),
            "{report}"
        );
    }
}

#[tokio::test]
async fn what_is_valid_but_probably_not_meant_gets_a_warning() {
    let route = |terms: &str| format!("{ROUTE}caller = 'member'\nroles = ['a']\n{terms}\n");
    let classifier = "[moderation.classifier]\nkind = 'moderations'\nupstream = 'app'\nscreening = true";
    let screened = route("match = 'POST /a'\nscreen = ['/text']");
    for (file, warning) in [
        (MODEL.replace(", 'daily']", "]"), Some("budgets.daily bounds nothing")),
        (
            MODEL
                .replace("'example:model'", "'https://a.example'\nupstreams.m.timeout = '25s'")
                .replace("= 100\n", "= 4096\n"),
            Some("upstreams.m.timeout is 25s"),
        ),
        (route("match = 'GET /{tenant_slug}/a'"), Some("gets no tenant check")),
        (route("match = 'GET /{tenantId}/a'"), None),
        (route("match = 'GET /tenants/{tenant_id}'"), None),
        (screened.clone(), Some("relies on keywords alone")),
        (screened.clone() + classifier, None),
        (screened.replace("'member'\nroles = ['a']", "'public'") + classifier, Some("relies on keywords alone")),
        (screened.clone() + "[moderation]\nclassifier = 'none'", None),
    ] {
        let (ok, report, errors) = check(&file).await;
        let given = report.lines().find(|line| line.starts_with("warning: "));
        assert!(
            ok && given.is_some() == warning.is_some() && report.contains(warning.unwrap_or("")),
            "{file}\n{report}{errors}"
        );
    }
}
