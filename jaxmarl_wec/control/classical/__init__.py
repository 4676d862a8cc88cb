"""Classical controllers, which a policy is compared with. They read exact sensors."""
