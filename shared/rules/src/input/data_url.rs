//! Media inside a URL.

use data_url::DataUrl;

pub struct InlineMedia<'a> {
    /// Such as `image/png`, in lower case.
    pub media_type: String,
    /// `None` unless it is in base64.
    pub base64: Option<&'a str>,
}

impl<'a> InlineMedia<'a> {
    /// `None` for any other URL. The data is not decoded.
    pub fn read(url: &'a str) -> Option<Self> {
        let parsed = DataUrl::process(url).ok()?;
        let media_type = format!("{}/{}", parsed.mime_type().type_, parsed.mime_type().subtype);
        let base64 = url.split_once(',').filter(|(head, _)| head.ends_with(";base64")).map(|(_, data)| data);
        Some(Self { media_type, base64 })
    }

    pub fn is(&self, kind: &str) -> bool {
        self.media_type.split_once('/').is_some_and(|(own, _)| own == kind)
    }
}
