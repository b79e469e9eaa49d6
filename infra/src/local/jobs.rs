//! Runs the template's schedules.

use std::sync::Arc;

use serde_json::json;
use tokio::sync::Mutex;
use tollgate_platform::{background, random};
use tollgate_rules::time::Rfc3339;
use tollgate_rules::{Period, Timestamp};

use super::instance::Instance;

#[derive(Default)]
pub struct Jobs(Mutex<Vec<Job>>);

struct Job {
    instance: Arc<Instance>,
    every: Period,
    due: Timestamp,
}

impl Jobs {
    pub fn add(&mut self, instance: Arc<Instance>, every: Period) {
        // One that stands in for a stream must not miss what happens first.
        let due = instance.app.now() + if every < Period::from_minutes(1) { Period::ZERO } else { every };
        self.0.get_mut().push(Job { instance, every, due });
    }

    /// Starts each job that is due once, however many of its turns have passed. As on AWS, none waits for another.
    pub async fn start_due(&self) {
        for Job { instance, every, due } in self.0.lock().await.iter_mut() {
            let (now, own) = (instance.app.now(), instance.clone());
            if *due <= now {
                *due = now + *every;
                let event = json!({ "source": "aws.events", "detail-type": "Scheduled Event", "time": Rfc3339(now) });
                // A job logs its own failure, and has its next turn.
                background::spawn(&instance.app, async move {
                    own.function.run_job(&own.app, &random::uuid(), event).await
                });
            }
        }
    }

    pub async fn finished(&self) {
        for job in self.0.lock().await.iter() {
            background::finished(&job.instance.app).await;
        }
    }
}
