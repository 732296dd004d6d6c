"""The application: it holds a bench, runs a queue, resumes and publishes. It prints nothing."""
